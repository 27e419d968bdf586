"""How rock stiffens with burial, for the background above, below and between the logs.

References
----------
Faust (1951), Seismic velocity as a function of depth and geologic time, Geophysics 16, 192-206.
"""

import numpy as np

from dsinv.physics.arrays import Array
from dsinv.physics.rocks import logs_from_vp
from dsinv.wells.anchors import WATER_VELOCITY
from dsinv.wells.settings import RockRelations
from dsinv.wells.well import Well

# In one rock, vp grows as this power of two-way time. It is Faust's sixth root of the depth.
USUAL_EXPONENT, EXPONENT_STD, LARGEST_EXPONENT = 0.2, 0.15, 1.0
_SHALLOWEST = 200.0  # ms, above which that power would fall without bound
_GRADIENTS = np.linspace(0, 2e-3, 41)  # of ln vp for each ms, that are tried above the logs
_SAME_ROCK = 150.0  # ms above a log that are taken for the rock at its top, whose run began in it
_LEVELS = 50  # of time, over which the velocity above the logs is averaged


def log_burial(time: Array) -> Array:
    """ln of two-way times in ms, against which ln of a rock's velocity is a line."""
    return np.log(np.maximum(time, _SHALLOWEST))


def overburden(well: Well, log_vp: float, time: Array, rocks: RockRelations) -> Array:
    """How ln of vp, vs and density (3, time) differ above a well's logs from those at their top.

    There, ln of vp is `log_vp`. Farther above, it falls steadily in time, as where velocity is
    linear in depth, and just so fast that the top has the depth and time that the well gives it.
    """
    top, vp = well.time[0], np.exp(log_vp)

    def velocity(gradient: Array, above: Array) -> Array:
        fall = gradient * (above - _SAME_ROCK).clip(0)
        return np.maximum(vp * np.exp(-fall), min(WATER_VELOCITY, vp))

    mean_vp = 2000 * (well.vertical_depth[0] - (well.datum_elevation or 0)) / max(top, 1)
    means = velocity(_GRADIENTS[:, None], np.linspace(0, top, _LEVELS)).mean(axis=1)
    gradient = np.interp(-mean_vp, -means, _GRADIENTS)
    above = velocity(gradient, np.r_[0, (top - time).clip(0)])
    logs = logs_from_vp(above, rocks.mudrock, rocks.gardner)
    return logs[:, 1:] - logs[:, :1]
