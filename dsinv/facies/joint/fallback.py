"""Where the facies do not describe the rock, it is inverted about the background instead."""

import numpy as np

from dsinv.facies.joint.posterior import FaciesPosterior
from dsinv.methods.protocol import InversionSetup, TrainingData
from dsinv.methods.trials import Trial
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import LOG_WEIGHTS
from dsinv.variables import determined

# Standard deviations of an impedance about its facies' mean, between which rock goes from being of
# that facies to being of none. Real scatter has heavy tails, which reach to the first.
_STRANGE = (4.5, 6.0)


def chance_of_none(
    posterior: FaciesPosterior, logs: Array, probability: Array, setup: InversionSetup
) -> Array:
    """How likely (cdp, time) it is that the rock (cdp, 3, time) is of no facies."""
    mixes = np.array([LOG_WEIGHTS[name] for name in setup.seismic.impedances])
    strangeness = posterior.strangeness(logs, probability, mixes)
    return np.interp(np.nan_to_num(strangeness), _STRANGE, (0, 1)).astype(np.float32)


def trust_in_beds(wells: TrainingData, logs: Array, linear: Array, setup: InversionSetup) -> float:
    """How far to go from a linear answer at the wells to that with beds, each (well, 3, time).

    It is all the way, or else as far as leaves the error no greater: twice as far as is best.
    """
    names = list(determined(setup.seismic, terms=2))
    before, after = (Trial.of(wells, own, names).errors for own in (linear, logs))
    scale = np.nansum(before**2, axis=(1, 2), keepdims=True).clip(1e-12) ** -0.5
    added = (before - after) * scale
    best = np.nansum(before * scale * added) / max(np.nansum(added**2), 1e-12)
    return float(np.clip(2 * best, 0, 1))
