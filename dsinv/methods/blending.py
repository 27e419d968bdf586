"""The weighted mean of two answers for the same CDPs."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from dsinv.modelling.block import InvertedBlock
from dsinv.modelling.forward_model import ForwardModel
from dsinv.physics.arrays import Array

_SIDE_LOBES = 0.125  # of a wavelet's length, each way


def blended(first: InvertedBlock, second: InvertedBlock, share: Array) -> InvertedBlock:
    """The first answer, drawn towards the second by a `share` (cdp, time) from 0 to 1.

    All logarithms get the same weights, so Vp/Vs stays the ratio of the impedances. The two err
    alike, so their standard deviations are averaged too. The first's other outputs are kept,
    and any realisations take on the new mean and spread.
    """

    def between(own: Array, other: Array) -> Array:
        weight = np.expand_dims(share, tuple(range(1, own.ndim - 1))).astype(own.dtype)
        return np.where(weight > 0, own + weight * (other - own), own).astype(own.dtype)

    def geometric(own: Array, other: Array) -> Array:
        return np.where(share > 0, np.exp(between(np.log(own), np.log(other))), own)

    names = [name for name in first.properties if name in second.properties]
    mixed = replace(
        first,
        logs=between(first.logs, second.logs),
        synthetics=between(first.synthetics, second.synthetics),
        properties={
            name: geometric(first.properties[name], second.properties[name]) for name in names
        },
        log_std={name: between(first.log_std[name], second.log_std[name]) for name in names},
    )
    extras = dict(first.extras)
    for name in names:
        if (draws := extras.get(f"{name}_realisations")) is not None:
            wider = mixed.log_std[name] / first.log_std[name]
            moved = (
                mixed.properties[name][:, None]
                * (draws / first.properties[name][:, None]) ** wider[:, None]
            )
            extras[f"{name}_realisations"] = np.where(share[:, None] > 0, moved, draws)
    return replace(mixed, extras=extras)


def with_side_lobes(share: Array, forward_model: ForwardModel) -> Array:
    """A share (cdp, time) that reaches smoothly over the side lobes of the rock that has it."""
    width = 2 * round(_SIDE_LOBES * forward_model.wavelet.shape[1]) + 1
    spread = ndimage.maximum_filter1d(share.astype(np.float32), 2 * width - 1)
    return ndimage.convolve1d(spread, np.full(width, 1 / width))
