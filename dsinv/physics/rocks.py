"""Empirical relations between the properties of rocks."""

import numpy as np
from numpy.typing import ArrayLike

from dsinv.physics.arrays import Array

MUDROCK = (0.8621, -1172.4)  # Castagna: vs = a vp + b, in m/s
GARDNER = (0.31, 0.25)  # density = a vp^b, in g/cm³ and m/s


def from_vp(vp: Array, mudrock: ArrayLike = MUDROCK, gardner: ArrayLike = GARDNER) -> Array:
    """ln of vp, vs and density (..., 3, time). Vp/Vs is kept between 1.3 and 6."""
    (slope, intercept), (factor, exponent) = np.asarray(mudrock), np.asarray(gardner)
    vs = np.clip(slope * vp + intercept, vp / 6, vp / 1.3)
    return np.log(np.stack([vp, vs, factor * vp**exponent], axis=-2))
