"""Look at the ties, then invert on this machine: laptop.py JOB"""

import sys

import dsinv

job = dsinv.load_job(sys.argv[1])

calibration = dsinv.calibrate(job)
print(calibration.tie_correlation.to_pandas().round(2))

result = dsinv.run(job, calibration=calibration)
print(f"Median misfit {float(result.misfit.compute().median()):.2f} in {job.output}")
