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
_NEARBY = 80.0  # ms each way, over which a thick body has side lobes for want of low frequencies
_LEAST_LOSS = 0.02  # in ln. Less is no anomaly, however alike the methods are at the wells.


def usual_loss(wells: TrainingData, ray: Array, other: Array, names: Sequence[str]) -> Array:
    """The most (property) that the `other` answer at the wells loses of an anomaly of `ray`."""
    anomaly, kept = (_departures(wells.block, own, names) for own in (ray, other))
    losses = _losses(anomaly, kept)[:, wells.block.live & wells.block.inside]
    return np.quantile(losses, _USUAL, axis=1).clip(_LEAST_LOSS)


def share_of_ray(
    block: Block, ray: Array, other: Array, usual: Array, setup: InversionSetup
) -> Array:
    """The share (cdp, time) of `ray` in the answer: all, where the other loses too much."""
    names = list(determined(setup.seismic, terms=2))
    anomaly, kept = (_departures(block, own, names) for own in (ray, other))
    # The side lobes of a body that the other answer has in full are no loss.
    width = 2 * round(_NEARBY / setup.forward_model.sample_interval) + 1
    peak, kept_peak = (ndimage.maximum_filter1d(np.abs(own), width) for own in (anomaly, kept))
    over_usual = (_losses(anomaly, kept) * (peak > kept_peak) / usual[:, None, None]).max(axis=0)
    return with_side_lobes(np.interp(over_usual, _UNUSUAL, (0, 1)), setup.forward_model)


def _departures(block: Block, logs: Array, names: Sequence[str]) -> Array:
    """Those (property, cdp, time) of ln vp, vs and density (cdp, 3, time) from the background."""
    return np.nan_to_num([log_property(name, logs - block.background) for name in names])


def _losses(anomaly: Array, kept: Array) -> Array:
    """How much of each departure is lacking in what is `kept` of it."""
    loss = np.clip(np.sign(anomaly) * (anomaly - kept), 0, np.abs(anomaly))
    return ndimage.convolve1d(loss, [0.25, 0.5, 0.25])
