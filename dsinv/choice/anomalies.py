"""Keep an anomaly that no well met, such as undrilled gas, from being taken for the wells' rock.

The other methods lean on the wells' rocks more than `ray-impedance` does, so they weaken what is
unlike those. No trial at the wells can show that.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from dsinv.methods.blending import with_side_lobes
from dsinv.methods.protocol import InversionSetup, TrainingData
from dsinv.modelling.block import Block
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import log_property
from dsinv.variables import determined

_USUAL = 0.998  # the share of the wells' samples whose loss is usual
_UNUSUAL = (1.5, 2.0)  # times that loss, between which the answer goes over to `ray-impedance`
_LEAST_LOSS = 0.02  # in ln. Less is no anomaly, however alike the methods are at the wells.


def usual_loss(wells: TrainingData, ray: Array, other: Array, names: Sequence[str]) -> Array:
    """The most (property) that the `other` answer at the wells loses of an anomaly of `ray`."""
    losses = _losses(wells.block, ray, other, names)[:, wells.block.live & wells.block.inside]
    return np.quantile(losses, _USUAL, axis=1).clip(_LEAST_LOSS)


def share_of_ray(
    block: Block, ray: Array, other: Array, usual: Array, setup: InversionSetup
) -> Array:
    """The share (cdp, time) of `ray` in the answer: all, where the other loses too much."""
    names = list(determined(setup.seismic, terms=2))
    over_usual = (_losses(block, ray, other, names) / usual[:, None, None]).max(axis=0)
    return with_side_lobes(np.interp(over_usual, _UNUSUAL, (0, 1)), setup.forward_model)


def _losses(block: Block, ray: Array, other: Array, names: Sequence[str]) -> Array:
    """How much (property, cdp, time) of each departure of `ray` from the background is lacking.

    Both answers are ln of vp, vs and density (cdp, 3, time).
    """
    anomaly = np.array([log_property(name, ray - block.background) for name in names])
    kept = np.array([log_property(name, other - block.background) for name in names])
    loss = np.clip(np.sign(anomaly) * (anomaly - kept), 0, np.abs(anomaly))
    return ndimage.convolve1d(np.nan_to_num(loss), [0.25, 0.5, 0.25])
