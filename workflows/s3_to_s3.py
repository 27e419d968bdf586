"""Inputs and results in object storage: s3_to_s3.py s3://IN/job.toml s3://OUT/result.zarr

The job's paths are relative to its own URL, and the gathers are stored beside the result.
Credentials come from the usual AWS providers.
"""

import sys

import dsinv

job = dsinv.load_job(sys.argv[1])
job.output = sys.argv[2]
print(dsinv.run(job).attrs["cdps"])
