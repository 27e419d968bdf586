"""PP alone against PP and PS together: joint.py JOB_PS, as `dsinv demo --ps` writes it."""

import sys

import dsinv

joint = dsinv.load_job(sys.argv[1], ["inversion.method=bayes"])
alone = dsinv.load_job(sys.argv[1], ["inversion.method=bayes", "output=pp_alone.zarr"])
alone.converted = None

for name, job in (("PP alone", alone), ("PP and PS", joint)):
    result = dsinv.run(job, report=False)
    print(f"{name}: S-impedance is known to {float(result.s_impedance_log_std.mean()):.1%}")

print(f"Correlation after registration: {float(result.registration_after.mean()):.2f}")
