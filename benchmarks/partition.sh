#!/usr/bin/env bash
# A job over TLS across network namespaces, with one of two workers cut off midway:
#   partition.sh SURVEY      (as root, on Linux with iproute2)
set -euo pipefail
survey=$(realpath "$1") deploy=$(realpath "$(dirname "$0")/../deploy") work=$(mktemp -d)
hub=dsinv$$-hub pids=()
finish() {
    kill -9 "${pids[@]}" 2>/dev/null || true
    for name in hub 2 3; do ip netns delete "dsinv$$-$name" || true; done
    rm -rf "$work"
}
trap finish EXIT

job=(run "$survey/job.toml" --no-report --set "compute.tile=[4, 4]" --set "seismic.store=$work/gathers.zarr")
dsinv "${job[@]}" --output "$work/embedded.zarr" >/dev/null 2>&1

sh "$deploy/make_certificates.sh" "$work/tls" 2>/dev/null
set -a; source <(sed "s|=/tls|=$work/tls|" "$deploy/tls.env"); set +a
export DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL=15s  # the default waits five minutes

ip netns add "$hub"
ip -n "$hub" link add bridge0 type bridge
ip -n "$hub" address add 10.77.0.1/24 dev bridge0
for link in lo bridge0; do ip -n "$hub" link set "$link" up; done
ip netns exec "$hub" dask scheduler --host tls://10.77.0.1:8786 --dashboard-address 127.0.0.1:0 \
    2>"$work/scheduler.log" & pids+=($!)
for k in 2 3; do
    host=dsinv$$-$k
    ip netns add "$host"
    ip -n "$hub" link add "port$k" type veth peer name eth0 netns "$host"
    ip -n "$hub" link set "port$k" master bridge0 up
    ip -n "$host" address add "10.77.0.$k/24" dev eth0
    for link in lo eth0; do ip -n "$host" link set "$link" up; done
    ip netns exec "$host" dask worker tls://10.77.0.1:8786 --host "10.77.0.$k" --no-nanny \
        --nthreads 1 --dashboard-address 127.0.0.1:0 2>/dev/null & pids+=($!)
done
until [ "$(grep -c 'Register worker' "$work/scheduler.log")" = 2 ]; do sleep 0.2; done

ip netns exec "$hub" dsinv "${job[@]}" --output "$work/cluster.zarr" --scheduler tls://10.77.0.1:8786 \
    >/dev/null 2>"$work/run.log" & run=$! pids+=($!)
until [ -e "$work/cluster.zarr/p_impedance/c/3" ] || ! kill -0 "$run"; do sleep 0.02; done
ip -n "$hub" link set port3 nomaster
echo "Cut off 10.77.0.3 after $(find "$work/cluster.zarr/p_impedance/c" -type f | wc -l) tiles."
wait "$run" || { cat "$work/run.log"; exit 1; }
grep -E 'Remove worker|failed to heartbeat' "$work/scheduler.log" | cut -c1-140

diff -r -x zarr.json "$work/embedded.zarr" "$work/cluster.zarr"
echo "Every chunk equals that of the embedded run."
