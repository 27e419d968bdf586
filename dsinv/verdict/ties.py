"""What a calibration's dataset says of the well ties, for the verdict and its causes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from dsinv.notes import some_of
from dsinv.physics.arrays import Array
from dsinv.ties.interval import POOR_TIE

GOOD_TIE = 0.7  # correlation; a judgement of where a well tie stops needing a second look
# A short log has too few reflections to stand far out from its misplaced copies. A tie of this
# correlation is believed if it at least beats them all.
_CLEAR_TIE = 0.8
_SHORT_TIE = 200.0  # ms


@dataclass(frozen=True)
class TieSummary:
    """Each well's tie. Arrays have the well first."""

    names: Array
    used: Array  # whether it could be tied, and is not blind
    correlation: Array  # the median over its stacks; NaN without a tie
    whole_correlation: Array  # over all the log, with the intervals that are left out of the tie
    untied: Array  # whether it lies on the survey, but could not be tied
    by_stack: Array  # (well, stack)
    is_real: Array  # whether it ties better than chance
    is_short: Array  # whether its tie is so short that not even a right one need do that
    stack_names: list[str]
    needed_shift: float  # ms that all wells need beyond the limit, or else 0
    phase_is_assumed: bool

    @classmethod
    def of(cls, calibration: xr.Dataset) -> Self:
        """That of a calibration's dataset."""
        correlation = median_ties(calibration)
        clear = correlation > np.fmax(calibration["tie_chance"].values, _CLEAR_TIE)
        centres = calibration["stack_centre"]
        form = "{:.0f} degrees" if centres.attrs["units"] == "degree" else "{:.2f} s/km"
        waves = np.where(calibration["stack_converted"].values, "PS stack", "stack")
        left_out = (calibration["tie_interval"] <= 0.5).any("tie_sample")
        whole = np.where(left_out, calibration["tie_whole_correlation"], correlation)
        tied = (calibration["tie_interval"] > 0.5).sum("tie_sample").values
        return cls(
            names=calibration["well"].values,
            used=~calibration["blind"].values & np.isfinite(correlation),
            correlation=correlation,
            whole_correlation=whole,
            untied=np.isnan(correlation) & (calibration["well_off_line"].values == 0),
            by_stack=calibration["tie_correlation"].values,
            is_real=calibration["tie_beats_chance"].values | clear,
            is_short=tied * float(calibration["sample_interval"]) < _SHORT_TIE,
            needed_shift=float(calibration["tie_needed_shift"]),
            phase_is_assumed=bool(calibration["wavelet_phase_assumed"]),
            stack_names=[
                f"{wave} at {form.format(centre)}"
                for wave, centre in zip(waves, centres.values, strict=True)
            ],
        )

    def listed(self, wells: Array) -> str:
        """The names of some wells (a mask), each with its correlation."""
        pairs = zip(self.names[wells], self.correlation[wells], strict=True)
        return some_of([f"{name} ({correlation:.2f})" for name, correlation in pairs])

    @property
    def poor_stacks(self) -> Array:
        """Where (well, stack) a stack ties poorly, at a well whose others do not."""
        return (self.by_stack < POOR_TIE) & (self.correlation[:, None] >= POOR_TIE)


def median_ties(calibration: xr.Dataset) -> Array:
    """Give each well's tie correlation (well,), the median over its stacks; NaN without a tie."""
    rows = (row[np.isfinite(row)] for row in calibration["tie_correlation"].values)
    return np.array([np.median(row) if row.size else np.nan for row in rows])


def tie_rows(calibration: xr.Dataset) -> list[list[str]]:
    """A row of headings and one for each well's tie; nothing if there is no well."""
    rows = []
    for number, correlation in enumerate(median_ties(calibration)):
        well = calibration.isel(well=number)
        name = f"{well['well'].item()}{' (blind)' if well['blind'] else ''}"
        if np.isnan(correlation):
            rows.append(
                [name, "", "", "", "off the line" if well["well_off_line"] else "no tie", ""]
            )
            continue
        logged = well["tie_synthetics"].notnull().any("stack").values
        tied = logged & (well["tie_interval"].values > 0.5)
        time, drift = well["tie_time"].values[tied], np.ptp(well["tie_stretch"].values[logged])
        span = f"{time[0]:.0f} to {time[-1]:.0f}"
        rows.append(
            [
                name,
                f"{float(well['tie_shift']):+z.1f}",
                f"{drift:.0f}" if drift else "none",
                span if time.size == np.ptp(np.flatnonzero(tied)) + 1 else f"parts of {span}",
                f"{correlation:.2f}",
                f"{float(well['tie_chance']):.2f}" if well["tie_chance"].notnull() else "",
            ]
        )
    headings = ["Well", "Shift (ms)", "Drift (ms)", "Tied (ms)", "Correlation", "By chance"]
    return [headings, *rows] if rows else []
