"""Sand channels in shale, cut by a normal fault. Gas is trapped where two of them rise to it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import integrate, ndimage

from dsinv.physics.arrays import Array

FINE = 2.0  # ms; the seismic keeps every second sample
TIME = FINE * np.arange(1001)  # ms
SHALE, GAS_SAND, BRINE_SAND = 0, 1, 2  # the codes of the facies


class DemoWell(NamedTuple):
    """A vertical well."""

    place: tuple[float, float]  # as shares of the inlines and of the crosslines
    checkshot_error: float  # ms, for the well tie to find
    blind: bool = False


class _Channel(NamedTuple):
    """A lens of sand with a flat top, that winds across the survey. Lengths are shares of that."""

    top: float  # ms, before folding
    thickness: float  # ms, on its axis
    half_width: float
    middle: float  # the inline about which it winds
    drift: float  # of that, from the first crossline to the last
    swing: float
    bends: float  # whole ones across the survey
    phase: float  # in bends
    gas_above: float = 0.0  # ms: its contact, in the footwall


_CHANNELS = (
    _Channel(1330, 26, 0.15, 0.72, -0.35, 0.10, 1.2, 0.10),
    _Channel(1432, 30, 0.14, 0.30, 0.10, 0.14, 1.4, 0.55, gas_above=1438),
    _Channel(1560, 42, 0.17, 0.52, 0.00, 0.24, 1.3, 0.90, gas_above=1566),
    _Channel(1680, 30, 0.16, 0.15, 0.70, 0.09, 1.8, 0.30),
    _Channel(1770, 24, 0.20, 0.70, 0.05, 0.12, 1.0, 0.60),
)
_WELLS = {
    "A": DemoWell((0.73, 0.29), checkshot_error=0.0),
    "B": DemoWell((0.36, 0.80), checkshot_error=4.0),
    "C": DemoWell((0.30, 0.10), checkshot_error=-4.0),
    "D": DemoWell((0.47, 0.40), checkshot_error=0.0, blind=True),
}
_MARKERS = {"upper_marker": 1250.0, "top_sand": 1560.0, "lower_marker": 1850.0}  # ms, unfolded
_RISE = 46.0  # ms by which the footwall rises to the fault
_THROW = 44.0  # ms
# In shares of the crosslines: where the fault is, and how far it moves over the inlines and in 1 s.
_FAULT_AT, _FAULT_STRIKE, _FAULT_HADE = 0.58, 0.16, 0.25

# The compaction trend: vp and vs (m/s) and density (g/cm³) at these times (ms).
_TREND_TIMES = (0, 600, 1400, 2000)
_TREND = ((1550, 1950, 2550, 3100), (480, 720, 1170, 1550), (1.9, 2.05, 2.22, 2.35))
# ln vp, ln vs and ln density of each sand, less those of the shale around it.
_BRINE, _GAS = np.array([0.09, 0.25, -0.04]), np.array([-0.10, 0.28, -0.12])
_BED_STD = np.array([0.035, 0.055, 0.014])  # of the same three, between beds of shale
_BED_CORRELATION = np.array([[1, 0.85, 0.5], [0.85, 1, 0.4], [0.5, 0.4, 1]])
_NEW_BED_CHANCE = 0.16  # at each fine sample, so that a bed is about 12 ms thick
_LAMINAE = 0.3  # their scatter, beside that of the beds
_IN_SAND = 0.5  # the share of the shale's scatter that a sand has
_VELOCITY_SMOOTHING = 80  # ms, the standard deviation: rays bend with the trend, not with each bed


@dataclass(frozen=True)
class Earth:
    """The true rocks under every CDP on `TIME`, and each horizon (inline, crossline) in ms."""

    inline: Array
    crossline: Array
    logs: Array  # (inline, crossline, 3, time): ln of vp, vs and density
    facies: Array  # (inline, crossline, time)
    horizons: dict[str, Array]
    wells: dict[str, DemoWell]

    @property
    def gas(self) -> Array:
        """Where (inline, crossline, time) there is gas sand."""
        return self.facies == GAS_SAND

    def cell_of(self, well: str) -> tuple[int, int]:
        """The row and column of a well's CDP."""
        row, column = np.multiply(self.wells[well].place, self.facies.shape[:2]).astype(int)
        return row, column


def build_earth(shape: tuple[int, int] = (32, 40), seed: int = 7) -> Earth:
    """Model the earth under a survey of `shape` CDPs. The seed decides the beds of shale."""
    rng = np.random.default_rng(seed)
    rows, columns = (
        s[..., None] for s in np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    )
    fault = _FAULT_AT + _FAULT_STRIKE * (rows - 0.5) + _FAULT_HADE * (TIME - 1500) / 1000
    in_footwall = columns < fault
    arch = _RISE * np.exp(-(((columns - 0.5) / 0.42) ** 2) - ((rows - 0.55) / 0.6) ** 2)
    growth = np.minimum(TIME / _MARKERS["upper_marker"], 1)  # all is flat at the surface
    unfolded = TIME + growth * (arch - _THROW * ~in_footwall)

    change = 0.6 * (columns + 0.5 * rows)  # of the beds from one side of the survey to the other
    scatter = np.cos(change)[..., None] * _at(unfolded, _beds(rng))
    scatter += np.sin(change)[..., None] * _at(unfolded, _beds(rng))
    logs, facies = _at(unfolded, compaction_trend()) + scatter, np.zeros(unfolded.shape, np.int8)
    for channel in _CHANNELS:
        sand = _share_of_sand(channel, rows, columns, unfolded)
        has_gas = in_footwall & (channel.gas_above > TIME)
        contrast = np.where(has_gas[:, :, None], _GAS[:, None], _BRINE[:, None])
        logs += sand[:, :, None] * (contrast - (1 - _IN_SAND) * scatter)
        facies[sand > 0.5] = np.where(has_gas, GAS_SAND, BRINE_SAND)[sand > 0.5]
    horizons = {name: _time_of(marker, unfolded) for name, marker in _MARKERS.items()}
    return Earth(
        101 + np.arange(shape[0]), 301 + np.arange(shape[1]), logs, facies, horizons, _WELLS
    )


def compaction_trend() -> Array:
    """Give ln of vp, vs and density (3, time) of the mean shale."""
    return np.log([np.interp(TIME, _TREND_TIMES, values) for values in _TREND])


def smooth_velocities(logs: Array) -> Array:
    """Give vp and vs (..., 2, time) in m/s as rays feel them, from ln logs (..., 3, time)."""
    return np.exp(
        ndimage.gaussian_filter1d(logs[..., :2, :], _VELOCITY_SMOOTHING / FINE, mode="nearest")
    )


def ps_time(logs: Array) -> Array:
    """Give the PS time (..., time) in ms of each sample of ln logs (..., 3, time)."""
    rate = (1 + np.exp(logs[..., 0, :] - logs[..., 1, :])) / 2
    return integrate.cumulative_trapezoid(rate, dx=FINE, initial=0)


def _beds(rng: np.random.Generator) -> Array:
    covariance = np.outer(_BED_STD, _BED_STD) * _BED_CORRELATION
    samples = TIME.size + round(_RISE / FINE)  # the arch brings up rock from below
    rocks, laminae = rng.standard_normal((2, samples, 3)) @ np.linalg.cholesky(covariance).T
    return (rocks[np.cumsum(rng.random(samples) < _NEW_BED_CHANCE)] + _LAMINAE * laminae).T


def _at(unfolded: Array, column: Array) -> Array:
    """Curves (3, time) at unfolded times (inline, crossline, time), with the curve's axis third."""
    time = FINE * np.arange(column.shape[1])
    return np.stack([np.interp(unfolded, time, curve) for curve in column], axis=2)


def _share_of_sand(channel: _Channel, rows: Array, columns: Array, unfolded: Array) -> Array:
    """How much of each sample (inline, crossline, time) lies in a channel."""
    bend = channel.swing * np.sin(2 * np.pi * (channel.bends * columns + channel.phase))
    off_axis = (rows - channel.middle - channel.drift * columns - bend) / channel.half_width
    thickness = channel.thickness * (1 - off_axis**2).clip(0)
    above, below = (unfolded + side * FINE / 2 - channel.top for side in (-1, 1))
    return (below.clip(0, thickness) - above.clip(0, thickness)) / FINE


def _time_of(marker: float, unfolded: Array) -> Array:
    """The first time in ms (inline, crossline) at which the rock is as old as a marker."""
    sample = (unfolded >= marker).argmax(axis=-1)
    beyond = np.take_along_axis(unfolded, sample[..., None], axis=-1)[..., 0] - marker
    return TIME[sample] - beyond.clip(0, FINE)
