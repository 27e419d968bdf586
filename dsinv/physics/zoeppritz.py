"""The exact P-P reflection coefficient of a plane wave."""

import numpy as np

from dsinv.physics.arrays import Array
from dsinv.physics.impedance import Elastic


def exact_pp(upper: Elastic, lower: Elastic, ray_parameter: Array) -> Array:
    """Between two solids, before the critical angle (Aki and Richards). p is in s/km."""
    p2 = (ray_parameter / 1000) ** 2
    p_above, s_above, p_below, s_below = (
        np.sqrt(speed**-2.0 - p2) for speed in (upper.vp, upper.vs, lower.vp, lower.vs)
    )
    rigidity = 2 * (lower.density * lower.vs**2 - upper.density * upper.vs**2)
    below, above = lower.density - rigidity * p2, upper.density + rigidity * p2
    jump = below - upper.density
    shear = below * s_above + above * s_below
    coupling = (jump - rigidity * p_below * s_above) * p2
    from_above = p_above * (below * shear - rigidity * s_below * coupling)
    from_below = above * p_below * shear + jump * coupling
    return (from_above - from_below) / (from_above + from_below)
