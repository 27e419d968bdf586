"""Absorption: a wavelet that changes with time, offset and place is shaped to one reference.

A wave that has travelled for the time τ in rock of quality Q has lost exp(-π f τ / Q) of its
amplitude at the frequency f. Call τ / Q the loss. Each sample is filtered by exp(π (f - f0) Δ),
where Δ is its loss less that in the middle of the window, and f0 the dominant frequency. So the
level stays, shallow data are dulled as much as deep data are sharpened, and little noise is raised.
The phase is left as it is.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from dsinv.formats.stores.records import Record, nested, stored
from dsinv.members import Reach
from dsinv.physics.arrays import Array, packed
from dsinv.prestack.conditioning import overburden
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.measures import (
    Slope,
    cell_sums,
    common_slope,
    full_stack,
    median_of_known,
    ratio_of,
)
from dsinv.prestack.conditioning.overburden import UsualLevel
from dsinv.prestack.conditioning.protocol import Diagnosis, GatherSample, GatherStep, TiedWell
from dsinv.prestack.conditioning.tilt import LEAST_TILT, TiltFilters, band_gap, two_bands
from dsinv.settings import Settings


class AbsorptionSettings(Settings):
    """The job's `[conditioning.absorption]`."""

    q: Annotated[float, Field(ge=10)] | None = None
    """The Q that is left uncorrected in the data. By default it is estimated."""


@dataclass(frozen=True)
class Attenuation(Record):
    """How the loss grows along a ray."""

    inverse_q: float = stored("inverse_q", "", "1", "1 / Q; negative if it was overcorrected")
    span: Array = stored("absorption_span", "absorption_end", "ms", "Times between which it holds")
    reference: float = stored("absorption_reference", "", "ms", "Travel time that is not filtered")
    period: float = stored("absorption_period", "", "ms", "Dominant period, for absorption")
    band_gap: float = stored("absorption_gap", "", "Hz", "Mean frequency of upper band less lower")
    dt: float = stored("absorption_interval", "", "ms", "Sample interval of its filters")

    def without_q(self, gathers: GatherBlock, balance: Array) -> Array:
        """The balance (inline, crossline, cell) less Q's part, or depth would pass for a shadow."""
        time = overburden.middle_times(gathers, balance.shape[-1]).clip(*self.span)
        return balance + np.pi * self.band_gap / 1000 * self.inverse_q * time

    @cached_property
    def filters(self) -> TiltFilters:
        """Those that undo a loss."""
        return TiltFilters(self.period, self.dt)


@dataclass(frozen=True)
class AbsorptionModel(Record):
    """The loss along a ray, and the usual balance of the bands, which a shadow falls short of."""

    attenuation: Attenuation = nested(Attenuation)
    balance: UsualLevel = nested(UsualLevel, "absorption_")


class Absorption(GatherStep[AbsorptionSettings, AbsorptionModel]):
    """Shapes the amplitude spectrum of every sample to that in the middle of the window."""

    settings = AbsorptionSettings
    record = AbsorptionModel

    def reach(self, settings: AbsorptionSettings, record: AbsorptionModel | None) -> Reach:
        """A short window is lengthened, to tell a shadow from the rocks."""
        margin = overburden.LONGEST_MARGIN if record is None else record.balance.margin
        return Reach(context=margin)

    def calibrate(
        self, sample: GatherSample, settings: AbsorptionSettings
    ) -> Diagnosis[AbsorptionModel]:
        """Fit Q to the balance of two bands: against the wells' synthetics, or else by itself."""
        patches, margin = overburden.long_windows(sample)
        balances = [_balance(patch, sample.period) for patch in patches]
        cells = balances[0].shape[-1]
        time = overburden.middle_times(patches[0], cells)[0, 0]
        by_time = median_of_known(np.concatenate([b.reshape(-1, cells) for b in balances]), axis=0)

        gap, wells = band_gap(sample), sample.tied_wells()
        tilt_per_loss = np.pi * gap / 1000
        span = np.array([0.0, 2 * time[-1]])
        if settings.q:
            slope = Slope(-tilt_per_loss / settings.q, 0.0)
        elif wells:
            slope = common_slope([_balance_at_well(well, sample) for well in wells])
            span = _span_of_q(wells, slope, time, by_time)
        else:
            slope = common_slope([(time, by_time, np.ones(cells))])
        length = sample.windows[0].time.shape[-1] * sample.dt
        has_q = slope.is_significant and (abs(slope.value) * length > LEAST_TILT or settings.q)
        inverse_q = -slope.value / tilt_per_loss if has_q else 0.0
        attenuation = Attenuation(inverse_q, span, 0.0, sample.period, gap, sample.dt)
        attenuation = replace(attenuation, reference=_usual_travel_time(sample, attenuation))

        balances = [attenuation.without_q(*pair) for pair in zip(patches, balances, strict=True)]
        usual = overburden.usual_level(patches, balances, margin)
        flaws, dullest = [], overburden.deepest_shortfall(usual, patches, balances)
        if inverse_q:
            kind = "a Q of" if inverse_q > 0 else "an overcorrection by a Q of"
            flaws.append(f"{kind} about {1 / abs(inverse_q):.0f}")
        if dullest > LEAST_TILT:
            flaws.append(f"a shadow that takes {1 - np.exp(-dullest):.0%} from the upper band")
        return Diagnosis(
            AbsorptionModel(attenuation, usual),
            "; ".join(flaws) or "no change of the wavelet beyond chance",
            "shaped to the wavelet in the middle of the window",
            called_for=bool(flaws),
        )

    def apply(
        self, gathers: GatherBlock, settings: AbsorptionSettings, record: AbsorptionModel
    ) -> GatherBlock:
        """Filter each sample by its loss, and raise its noise by what the filter does to that."""
        model = record.attenuation
        dullness = record.balance.shortfall(
            gathers, model.without_q(gathers, _balance(gathers, model.period))
        )
        shadow = 1000 * dullness[..., None] / (np.pi * model.band_gap)
        # Beyond the span, the vertical part of the loss is held.
        held = gathers.time.clip(*model.span) - gathers.time
        at_cdp = packed(shadow + model.inverse_q * (held - model.reference))
        travel_time, largest = gathers.travel_time(), np.float32(model.filters.largest_loss)
        mean_loss = np.empty(gathers.time.shape, np.float32)

        def shaped(row: int) -> Array:
            loss = at_cdp[row, :, None] + np.float32(model.inverse_q) * travel_time(row)
            own = gathers.row(row)
            mean_loss[row] = np.nan_to_num(full_stack(np.where(np.isnan(own), own, loss))[:, 0])
            return model.filters.undo(own, loss)

        amplitude = gathers.by_rows(shaped)
        # The mean squared gain of the two bands, which lie half the gap to either side.
        noise = np.cosh(np.pi * model.band_gap / 1000 * mean_loss.clip(-largest, largest))
        return replace(gathers, amplitude=amplitude).with_noise(noise)


def _balance(gathers: GatherBlock, period: float) -> Array:
    """ln of the full stack's upper band over its lower (inline, crossline, cell)."""

    def balance(row: int) -> Array:
        lower, upper = two_bands(full_stack(gathers.row(row)), period, gathers.dt)
        return np.subtract(
            *(overburden.cell_levels(band, gathers.time[row]) for band in (upper, lower))
        )

    return gathers.by_rows(balance)


def _balance_at_well(well: TiedWell, sample: GatherSample) -> tuple[Array, Array, Array]:
    """In each cell: the travel time; ln of the upper band's gain over the lower's; and a weight."""
    cell = overburden.cell_samples(sample.dt)
    scale = (well.weight * well.amplitude * well.synthetic).sum(axis=1, keepdims=True)
    scale = np.nan_to_num(
        ratio_of(scale, (well.weight * well.synthetic**2).sum(axis=1, keepdims=True))
    )
    gains, variances = [], []
    for data, synthetic in zip(
        two_bands(well.amplitude / sample.usual_amplitude, sample.period, sample.dt),
        two_bands(scale * well.synthetic / sample.usual_amplitude, sample.period, sample.dt),
        strict=True,
    ):
        power = cell_sums(well.weight * synthetic**2, cell)
        gains.append(ratio_of(cell_sums(well.weight * data * synthetic, cell), power))
        variances.append(1 / np.maximum(power, 1e-30))
    travel_time = ratio_of(
        cell_sums(well.weight * well.travel_time, cell), cell_sums(well.weight, cell)
    )
    return travel_time, np.log(gains[1] / gains[0]), 1 / np.add(*variances)


def _span_of_q(wells: list[TiedWell], slope: Slope, time: Array, balance: Array) -> Array:
    """The times between which Q holds: those of the logs, and beyond where the survey agrees."""
    logged = np.concatenate([well.time[well.weight > 0] for well in wells])
    known = np.isfinite(balance)
    spans = [(top, base) for top in (logged.min(), 0) for base in (logged.max(), 2 * time[-1])]
    misfits = [
        np.var((balance - slope.value * time.clip(*span))[known]) if known.any() else 0
        for span in spans
    ]
    return np.array(spans[int(np.argmin(misfits))], float)


def _usual_travel_time(sample: GatherSample, model: Attenuation) -> float:
    """The median in ms over the live samples of the windows, with the span's ends held."""
    times = []
    for patch in sample.windows:
        row = len(patch.amplitude) // 2
        held = patch.time[row].clip(*model.span) - patch.time[row]
        times.append((patch.travel_time()(row) + held[:, None])[np.isfinite(patch.amplitude[row])])
    return float(np.nan_to_num(median_of_known(np.r_[*times, np.nan])))
