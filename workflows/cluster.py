"""Run on a Dask cluster that exists already: cluster.py JOB tls://HOST:8786

The certificates come from Dask's configuration; see deploy/tls.env.
"""

import sys

from distributed import Client

import dsinv

with Client(sys.argv[2]) as client:
    result = dsinv.run(dsinv.load_job(sys.argv[1]), client=client)
print(result.attrs["cdps"])
