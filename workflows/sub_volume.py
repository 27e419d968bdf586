"""Invert a few inlines only, and map their lowest Vp/Vs: sub_volume.py JOB GATHERS FIRST LAST"""

import sys

import dsinv

calibration = dsinv.calibrate(dsinv.load_job(sys.argv[1]))
gathers = dsinv.open_store(sys.argv[2]).sel(inline=slice(int(sys.argv[3]), int(sys.argv[4])))

cubes = dsinv.invert(gathers, calibration)  # nothing is computed yet
print(cubes.vp_vs.min("time").to_pandas().astype(float).round(2))
