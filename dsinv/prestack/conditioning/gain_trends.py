"""A gain that drifts with offset or with time, as the wells' synthetics show it."""

from dataclasses import dataclass

import numpy as np

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.prestack.conditioning import overburden
from dsinv.prestack.conditioning.measures import (
    Slope,
    cell_sums,
    common_slope,
    ratio_of,
    squared_position,
)
from dsinv.prestack.conditioning.protocol import GatherSample, TiedWell

# In ln of the gain, from end to end. Residual moveout alone takes up to a fifth from a far stack.
_LEAST_TREND = 0.25


@dataclass(frozen=True)
class GainTrend(Record):
    """ln of the excess gain: a line in squared offset, and one in time, held at their ends."""

    with_position: float = stored(
        "gain_with_position", "", "1", "Change from zero to the far trace"
    )
    farthest: float = stored("gain_farthest", "", "1", "Offset or angle of the far trace")
    with_time: float = stored("gain_with_time", "", "1/ms", "Change of ln gain with time")
    span: Array = stored("gain_span", "gain_end", "ms", "Times between which the wells show that")

    def by_position(self, positions: Array) -> Array:
        """ln of the excess gain at some offsets or angles."""
        return self.with_position * squared_position(positions, self.farthest)

    def by_time(self, time: Array) -> Array:
        """ln of the excess gain at some times in ms."""
        return self.with_time * (time.clip(*self.span) - self.span.mean())

    def in_words(self) -> list[str]:
        """Each trend that there is, with its size."""
        changes = {
            "from the near to the far trace": self.with_position,
            f"from {self.span[0]:.0f} to {self.span[1]:.0f} ms": self.with_time * np.ptp(self.span),
        }
        return [
            f"{np.expm1(change):+.0%} {where}, against the wells"
            for where, change in changes.items()
            if change
        ]


def fit_trend(wells: list[TiedWell], sample: GatherSample) -> GainTrend:
    """The trends that the wells show beyond chance. Each well has a level of its own."""
    farthest = max(sample.classes[-1], 1.0)
    if not wells:
        return GainTrend(0.0, farthest, 0.0, np.zeros(2))
    logged = np.concatenate([well.time[well.weight > 0] for well in wells])
    span = np.array([logged.min(), logged.max()])
    # Other flaws lower the factor that fits a synthetic to the data, and raise the ratio of their
    # sizes. So a trend counts only as far as both show it.
    by_position, by_time = zip(
        *(_slopes(wells, sample, farthest, fitted) for fitted in (True, False)), strict=True
    )
    # One well cannot tell a trend with offset from a bad shear log.
    with_position = _agreed(by_position, 1.0) if len(wells) > 1 else 0.0
    return GainTrend(with_position, farthest, _agreed(by_time, np.ptp(span)), span)


def _slopes(
    wells: list[TiedWell], sample: GatherSample, farthest: float, fitted: bool
) -> tuple[Slope, Slope]:
    """Those of ln gain against squared position, and against time."""
    cell, by_position, by_time = overburden.cell_samples(sample.dt), [], []
    exponent = 1 if fitted else 0.5
    for well in wells:
        power = well.weight * well.synthetic**2
        data = well.weight * well.amplitude * (well.synthetic if fitted else well.amplitude)
        ratio = ratio_of(data.sum(axis=1), power.sum(axis=1))
        squares = ratio_of((power * well.position**2).sum(axis=1), power.sum(axis=1)) / farthest**2
        by_position.append((squares, exponent * np.log(ratio), power.sum(axis=1)))

        data = data / np.nan_to_num(ratio, nan=np.inf)[:, None]
        power = power * np.isfinite(ratio)[:, None]
        time = ratio_of(cell_sums(power * well.time, cell), cell_sums(power, cell))
        ratio = ratio_of(cell_sums(data, cell), cell_sums(power, cell))
        by_time.append((time, exponent * np.log(ratio), cell_sums(power, cell)))
    return common_slope(by_position), common_slope(by_time)


def _agreed(slopes: tuple[Slope, ...], length: float) -> float:
    """The smaller of two slopes, if they agree in sign, and are large and beyond chance."""
    least = min(slopes, key=lambda slope: abs(slope.value)).value
    clear = slopes[0].value * slopes[1].value > 0 and any(s.is_significant for s in slopes)
    return least if clear and abs(least) * length > _LEAST_TREND else 0.0
