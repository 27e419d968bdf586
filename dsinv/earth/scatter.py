"""How much the rocks scatter about the background, layer by layer.

A quiet shale and a stack of sands and coals differ severalfold. The wells' local scatter is carried
along the layers as their logs are, and is believed as far as it holds at wells that are left out.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from dsinv.earth.background import Background, detail_of
from dsinv.earth.structure import Structure
from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import log_property
from dsinv.wells.well import Well

_SMOOTHING = 60.0  # ms: the standard deviation of the Gaussian under which scatter is local
_POWERS = np.linspace(0, 1, 11)  # of the local variance over the usual, that are tried
_INDEPENDENT = 40.0  # ms of a log that count as one observation of its scatter
_BEYOND_CHANCE = 3.0  # ln of the odds that a power must have over zero: 20 to 1
_LIMITS = 0.7, 2.5  # times the usual scatter. A quiet layer may hold a sand that no well met
_LEAST_VARIANCE = 1e-5  # of ln P-impedance, which keeps that of a constant log finite


@dataclass(frozen=True)
class LocalScatter(Record):
    """The rocks' scatter at each well and time, over that in the tie intervals."""

    factor: Array = stored(
        "scatter_factor", "background_well background_time", "1", "Scatter, over the usual"
    )

    @classmethod
    def of(
        cls, background: Background, wells: list[Well], structure: Structure, cutoff: float
    ) -> Self:
        """That of a background's wells, above its `cutoff` in Hz.

        It is one, unless they predict each other's.
        """
        even = cls(np.ones(background.trust.shape))
        if len(wells) < 2:
            return even
        detail = detail_of(wells, background.time, cutoff)
        squares = log_property("p_impedance", detail) ** 2 + _LEAST_VARIANCE
        logged, width = np.isfinite(squares), _SMOOTHING / structure.dt
        tied = logged & [well.is_tied(background.time) for well in wells]
        squares = np.nan_to_num(squares / squares[tied].mean())
        # Beyond the logs this fades to the usual scatter.
        share = ndimage.gaussian_filter1d(logged.astype(float), width)
        local = (ndimage.gaussian_filter1d(squares, width) + 0.1) / (share + 0.1)
        predicted = background.from_the_others(local[:, None], structure)[:, 0][logged]

        variances = predicted ** _POWERS[:, None]
        misfits = np.log((squares[logged] / variances).mean(axis=1)) + np.log(variances).mean(
            axis=1
        )
        odds = (misfits[0] - misfits) * logged.sum() * structure.dt / _INDEPENDENT / 2
        if odds.max() < _BEYOND_CHANCE:
            return even
        variance = local ** _POWERS[odds.argmax()]
        return cls(np.sqrt(variance / variance[tied].mean()).clip(*_LIMITS))

    def at(
        self,
        background: Background,
        structure: Structure,
        lines: Array,
        time: Array,
        without: str | None = None,
    ) -> Array:
        """The factor (cdp, time). The other arguments are those of `Background.at`."""
        if (self.factor == 1).all():
            return np.ones(time.shape)
        return background.blend(self.factor[:, None], structure, lines, time, without)[:, 0]
