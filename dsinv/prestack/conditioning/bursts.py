"""Bursts: spikes and bursts of noise are replaced from neighbouring traces.

Each trace is split into four bands. A band is replaced only where its power is far above that of
both the neighbouring offsets and the neighbouring CDPs, which no reflection's is. A stack has no
neighbouring offsets, so there a burst must also stand out by far more than the rocks do.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from dsinv.formats.stores.records import Record, stored
from dsinv.kernels.conditioning import bursts, traces
from dsinv.members import Reach, Workload
from dsinv.physics.arrays import Array, packed
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.measures import box_mean, filtered, low_pass_taps
from dsinv.prestack.conditioning.protocol import Diagnosis, GatherSample, GatherStep
from dsinv.settings import Settings

_CUTS = (3.0, 1.5, 0.75)  # the periods between the bands, in dominant periods: octaves
# Cells each way, of two dominant periods, over which each band's power is averaged. That gives
# each about ten independent values, so that noise stands out fourfold once in a thousand cells.
_AVERAGED_CELLS = (3, 3, 1, 1)
_CELL_PERIODS = 2
_SAMPLES_PER_CUT = 2.6  # in the period of a filter's cut, so that its flank is hardly aliased
_FLANK = 1.5  # ratio of power down to which a burst's flanks are followed
# The rocks make ln of the power differ between neighbouring CDPs. A burst must be so many times
# this percentile of that difference, which the bursts themselves are too few to move.
_TIMES_ROCKS, _ROCKS_PERCENTILE = 2.5, 80
_SILENT = 1e-3  # of a usual sample's power: what stands out only from less is no burst
_DONORS = (-2, -1, 1, 2)  # the traces, counted from a noisy one, whose mean replaces it
_LEAST_FOLD = 6  # for that: the neighbours of a partial stack have another AVO


class BurstSettings(Settings):
    """The job's `[conditioning.bursts]`."""

    threshold: Annotated[float, Field(ge=_FLANK)] = 4.0
    """The ratio of power to the neighbours' above which part of a trace is a burst."""


@dataclass(frozen=True)
class BurstScale(Record):
    """The usual size and period of the signal."""

    amplitude: float = stored("burst_amplitude", "", "1", "Median size of a sample")
    period: float = stored("burst_period", "", "ms", "Dominant period, for the bands of bursts")
    dt: float = stored("burst_interval", "", "ms", "Sample interval of the bands of bursts")
    least_ratio: float = stored("burst_least_ratio", "", "1", "Ratio of power that rocks may give")

    @property
    def cell(self) -> int:
        """The samples over which power is first averaged."""
        return self._thinning * max(
            round(_CELL_PERIODS * self.period / self.dt / self._thinning), 2
        )

    @property
    def _thinning(self) -> int:
        """One in so many samples holds all of the three lower bands."""
        return max(int(_CUTS[-1] * self.period / self.dt / _SAMPLES_PER_CUT), 1)

    def band_power(self, gathers: Array) -> Array:
        """The power (band, cdp, trace, cell) of gathers (cdp, trace, time)."""
        low = filtered(gathers, self._low_passes[-1])
        power = [traces.cell_power(gathers - low, self.cell)]
        every = self._thinning
        low, dead = packed(low[..., ::every]), np.isnan(gathers[..., ::every])
        for cut in _CUTS[-2::-1]:
            lower = filtered(low, low_pass_taps(cut * self.period, every * self.dt))
            lower[dead] = np.nan
            power.append(traces.cell_power(low - lower, self.cell // every))
            low = lower
        return np.array([traces.cell_power(low, self.cell // every), *power[::-1]])

    @cached_property
    def _low_passes(self) -> list[Array]:
        return [low_pass_taps(cut * self.period, self.dt) for cut in _CUTS]

    def bands(self, values: Array) -> list[Array]:
        """The four bands of traces (..., time), from the lowest. They add up to the traces."""
        lows = [filtered(values, taps) for taps in self._low_passes]
        dead = np.isnan(values)
        for low in lows:
            low[dead] = np.nan
        return [lows[0], lows[1] - lows[0], lows[2] - lows[1], values - lows[2]]


class Bursts(GatherStep[BurstSettings, BurstScale]):
    """Corrects spikes, and bursts of noise in any band."""

    settings = BurstSettings
    record = BurstScale
    suits_any_set = True

    def reach(self, settings: BurstSettings, record: BurstScale | None) -> Reach:
        """The next CDPs. In time it needs no more than the window's padding."""
        return Reach(cdps=1)

    def memory(self, settings: BurstSettings, workload: Workload) -> int:
        """The power in each band and cell, and the bands of one inline."""
        return 2 * workload.cdps * workload.fold * workload.samples

    def calibrate(self, sample: GatherSample, settings: BurstSettings) -> Diagnosis[BurstScale]:
        """Correct the sample, and count the traces that lose more than a usual trace's energy."""
        scale = BurstScale(sample.usual_amplitude, sample.period, sample.dt, 1.0)
        if sample.patches[0].fold <= bursts.LEAST_TRACES:
            scale = replace(scale, least_ratio=_ratio_of_rocks(sample, scale))
        energy, removed = [], []
        for patch in sample.windows:
            corrected = self.apply(patch, settings, scale).amplitude / np.float32(scale.amplitude)
            live = np.isfinite(corrected).any(axis=-1)
            with np.errstate(over="ignore"):
                change = patch.amplitude[live] / np.float32(scale.amplitude) - corrected[live]
            energy.append(np.nansum(corrected[live] ** 2, axis=-1))
            removed.append(np.nansum(change**2, axis=-1))
        kept, lost = np.concatenate(energy), np.concatenate(removed)
        hit = lost > np.maximum(np.median(kept), kept / 2)
        if not hit.any():
            return Diagnosis(scale, "no bursts", "any that are met are corrected", called_for=False)
        flaw = (
            f"{_share(hit.mean())} of the traces have bursts, with "
            f"{_share(lost[hit].sum() / kept.sum())} of the data's energy"
        )
        verb = "replaced" if sample.patches[0].fold >= _LEAST_FOLD else "took out"
        return Diagnosis(scale, flaw, f"{verb} the noisy bands")

    def apply(
        self, gathers: GatherBlock, settings: BurstSettings, record: BurstScale
    ) -> GatherBlock:
        """Find the bursts in each band, and replace them."""
        amplitude = gathers.by_rows(gathers.row)  # a copy, to correct in place
        start = gathers.structural_start() / (record.cell * record.dt)
        ratio = max(settings.threshold, record.least_ratio)
        flags = [bursts.find_bursts(band, start, ratio, _FLANK) for band in _power(gathers, record)]
        for row, row_flags in enumerate(np.stack(flags, axis=1)):
            _replace_bursts(amplitude[row], row_flags, record)
        return replace(gathers, amplitude=amplitude)


def _power(gathers: GatherBlock, scale: BurstScale) -> list[Array]:
    """The averaged power (inline, crossline, trace, cell) in each band."""
    usual = np.float32(scale.amplitude)  # so that squares fit in float32
    power = gathers.by_rows(lambda row: scale.band_power(gathers.row(row) / usual))
    power += np.where(power > 0, np.float32(_SILENT), 0)
    return [packed(box_mean(power[:, band], n, -1)) for band, n in enumerate(_AVERAGED_CELLS)]


def _ratio_of_rocks(sample: GatherSample, scale: BurstScale) -> float:
    """The ratio of power between neighbouring CDPs that steep or rough geology may reach."""
    differences = [
        np.diff(np.log(_power(patch, scale)), axis=axis).ravel()
        for patch in sample.windows
        for axis in (1, 2)
    ]
    sizes = np.abs(np.concatenate(differences))
    sizes = sizes[np.isfinite(sizes)]
    return (
        float(np.exp(_TIMES_ROCKS * np.percentile(sizes, _ROCKS_PERCENTILE))) if sizes.size else 1.0
    )


def _replace_bursts(gathers: Array, flags: Array, scale: BurstScale) -> None:
    """Change gathers (cdp, trace, time) where they are flagged (band, cdp, trace, cell)."""
    noisy = np.asarray(flags.any(axis=0))
    cdps, numbers = np.nonzero(noisy.any(axis=-1))
    if not cdps.size:
        return
    _, fold, samples = gathers.shape
    cell_of_sample = np.arange(samples) // scale.cell
    sums, counts = np.zeros((2, cdps.size, samples), np.float32)
    for step in _DONORS if fold >= _LEAST_FOLD else ():
        donors = (numbers + step).clip(0, fold - 1)
        values = gathers[cdps, donors]
        usable = np.isfinite(values) & ~noisy[cdps, donors][:, cell_of_sample]
        usable &= (donors == numbers + step)[:, None]
        sums += np.where(usable, values, 0)
        counts += usable
    # With no donor this is the whole trace, so the noisy band is just taken out.
    excess = gathers[cdps, numbers] - sums / np.maximum(counts, 1)
    taper = np.hanning(scale.cell // 2 * 2 + 1)
    whole = filtered(np.ones(samples), taper)
    for band, band_flags in zip(scale.bands(excess), flags, strict=True):
        flagged = band_flags[cdps, numbers][:, cell_of_sample]
        gathers[cdps, numbers] -= band * filtered(flagged, taper) / whole


def _share(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"
