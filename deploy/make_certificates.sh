#!/bin/sh
# A private authority and one certificate, which scheduler, workers and client all present.
# Whoever holds these files can run code on the cluster.
set -eu
folder=${1:?usage: make_certificates.sh FOLDER}
umask 077
mkdir -p "$folder"
cd "$folder"
key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
openssl req -x509 $key -days 90 -subj /CN=dsinv-authority -keyout ca.key -out ca.crt \
    -addext keyUsage=critical,keyCertSign
openssl req -x509 $key -days 90 -subj /CN=dsinv -keyout tls.key -out tls.crt \
    -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE
rm ca.key
