"""The drift of a well's times against the seismic, and what chance would give in its place.

Any freedom to stretch improves a tie, right or wrong. So the same search is run on copies of the
log that are out of place, and the log itself must do clearly better than those.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsinv.physics.arrays import Array
from dsinv.physics.warping import WarpGrid, balancing_gain
from dsinv.physics.wavelets.basics import rotated
from dsinv.ties.alignment import MAX_SHIFT_IN_STDS, ShiftSearch
from dsinv.ties.well_trace import WellTrace

# ms between the knots of a drift. They are several cycles apart, so that it follows the sonic's
# error, and cannot move single reflections to wherever they fit.
_KNOT_SPACING = 125.0
_LAG_STEP = 1.0  # ms: a thirtieth of a usual period
# The largest strain, by the ms between checkshots. A sonic alone is off by a few percent, through
# dispersion and damaged rock. Between dense checkshots only the seismic's own errors are left.
_CHECKSHOT_GAPS, _LARGEST_STRAINS = (100.0, 500.0), (0.03, 0.05)
# The largest strain, in standard deviations of its Gaussian prior, for the same gaps.
_LIMIT_IN_STDS = (3.0, 2.5)
_LARGEST_DRIFT = 40.0  # ms beyond the largest shift, however far the next checkshot is
_USUAL_DRIFT = 0.01  # share of the time to the nearest checkshot, which widens the shift's prior

# ms: the standard deviation of the window in which amplitudes are balanced. Without that, one loud
# and wrong interval of a log would outweigh all the rest.
_BALANCE = 100.0
_FILLED_WEIGHT = 0.5  # of a sample whose density is not logged: the sonic gives most of it
# The slope of the log-likelihood per independent sample against the correlation r, r / (1 - r²), at
# an r of 0.7. The search needs a score that is a sum over the samples.
_LIKELIHOOD_SLOPE = 1.4
_HIGHEST_CORRELATION = 0.995  # a higher one counts as this, so that its likelihood is finite

_MISPLACED = 20  # copies of the log that are moved, and as many that are also upside down
# Standard deviations by which the log must beat the mean of its misplaced copies. It is so many
# because their scores have a long tail.
_BEYOND_CHANCE = 4.0
_FEWEST_SEGMENTS = 3  # in the part of a log by which it is judged: fewer tie almost anywhere


class Warp(NamedTuple):
    """How one placing of a log ties the seismic, at one phase of the wavelet."""

    lags: Array  # (knot): ms to add to the well's times
    synthetic: Array  # (time): balanced, and zero where it is not logged
    seismic: Array  # (time): balanced, and moved to the well's times


@dataclass(frozen=True)
class DriftSearch:
    """The smooth warps of one well, for its log and for misplaced copies of it."""

    trace: WellTrace
    wavelets: Array  # (stack, lag): not fitted to this well, which would favour its true place
    shifts: ShiftSearch
    phases: Array  # degrees by which the wavelets may be rotated
    stated_strain: float | None  # the user's limit, in place of that which the checkshots give

    def warp(self, rigid: bool) -> Warp:
        """The best warp of the log; if `rigid`, the best bulk shift at the phase of that."""
        return self._own[rigid]

    @property
    def ties_beyond_chance(self) -> bool:
        """Whether some part of the log ties far better than any part of its misplaced copies."""
        by_chance = [self._evidence(supple) for supple, _ in self._misplaced]
        return _stands_out(self._evidence(self.warp(rigid=False)), by_chance)

    @property
    def drifts_beyond_chance(self) -> bool:
        """Whether a drift gains more over a bulk shift than it does for the misplaced copies."""

        def gain(supple: Warp, rigid: Warp) -> float:
            return max(self._evidence(supple) - self._evidence(rigid), 0)

        # Noise lets a right tie gain too: half a chi-square with at most one degree for each knot.
        half = (self.grid.knots.size - 1) / 2
        by_noise = half + np.sqrt(half)
        return bool(gain(*self._own) > max(by_noise, *(gain(*pair) for pair in self._misplaced)))

    @property
    def chance_correlation(self) -> float:
        """The highest correlation that the search reaches with a misplaced copy of the log."""
        return max(_correlation(supple) for supple, _ in self._misplaced)

    def drift(self) -> Array:
        """The ms (well time) that the best warp adds beyond its bulk shift at the checkshots."""
        well, knots, warp = self.trace.well, self.grid.knots, self.warp(rigid=False)
        corner = (knots[1] - knots[0]) / 4 / (well.time[1] - well.time[0])
        lags = ndimage.gaussian_filter1d(
            np.interp(well.time, knots, warp.lags), corner, mode="nearest"
        )
        most = self.shifts.max_shift
        return lags - np.clip(self._anchor_shares @ warp.lags, -most, most)

    @cached_property
    def grid(self) -> WarpGrid:
        """The warps to try, over the part of the trace that is logged."""
        trace = self.trace
        logged = np.flatnonzero(trace.well.is_tied(trace.time))
        time = trace.time[logged[0] : logged[-1] + 1]
        segments = max(round(np.ptp(time) / _KNOT_SPACING), 1)
        spacing = -(-time.size // segments)
        reach = self._largest_lags(time).max()
        count = max(int(np.ceil(reach / _LAG_STEP)), 1)
        strain = self._largest_strains(time).max()
        most_steps = int(strain * spacing * trace.dt / _LAG_STEP)
        return WarpGrid(time, spacing, _LAG_STEP * np.arange(-count, count + 1), most_steps)

    def _to_checkshot(self, time: Array) -> Array:
        return np.abs(time[:, None] - self.trace.well.anchor_time).min(axis=1)

    def _checkshot_gaps(self, time: Array) -> Array:
        """The ms between the checkshots above and below each time; infinite beyond them."""
        levels = np.r_[-np.inf, self.trace.well.anchor_time, np.inf]
        return np.diff(levels)[levels.searchsorted(time) - 1]

    def _largest_strains(self, time: Array) -> Array:
        if self.stated_strain is not None:
            return np.full(time.size, self.stated_strain)
        return np.interp(self._checkshot_gaps(time), _CHECKSHOT_GAPS, _LARGEST_STRAINS)

    def _largest_lags(self, time: Array) -> Array:
        if self.stated_strain is not None:
            drift = np.full(time.size, self.stated_strain * np.ptp(time) / 2)
        else:
            drift = _LARGEST_STRAINS[-1] * self._to_checkshot(time)
        return self.shifts.max_shift + np.minimum(drift, _LARGEST_DRIFT)

    @cached_property
    def _anchor_shares(self) -> Array:
        """How much each knot counts in the bulk shift: by the checkshots that are nearest to it."""
        knots, anchors = self.grid.knots, self.trace.well.anchor_time
        nearest = np.abs(anchors[:, None] - knots).argmin(axis=1)
        has_anchor = np.bincount(nearest, minlength=knots.size) > 0
        return has_anchor / has_anchor.sum()

    @cached_property
    def _log_priors(self) -> tuple[Array, Array]:
        """That of each step (segment, 1, step), and of each lag at each knot (knot, lag)."""
        grid, knots = self.grid, self.grid.knots
        middles = (knots[1:] + knots[:-1]) / 2
        limits = self._largest_strains(middles)[:, None]
        stds = np.interp(self._checkshot_gaps(middles), _CHECKSHOT_GAPS, _LIMIT_IN_STDS)[:, None]
        of_steps = -((stds * grid.strains / limits.clip(1e-9)) ** 2) / 2
        of_steps[np.abs(grid.strains) > limits] = -np.inf
        shift_std = np.hypot(
            max(self.shifts.max_shift / MAX_SHIFT_IN_STDS, _LAG_STEP),
            _USUAL_DRIFT * self._to_checkshot(knots),
        )
        of_lags = -self._anchor_shares[:, None] * (grid.lags / shift_std[:, None]) ** 2 / 2
        of_lags[np.abs(grid.lags) > self._largest_lags(knots)[:, None]] = -np.inf
        return of_steps[:, None], of_lags

    def _balanced_stack(self, stacks: Array, live: Array) -> Array:
        """The mean (time) of stacks (stack, time) of any gains, with unit power everywhere."""
        weight = self.trace.weight.clip(0, 1) * live
        power = (weight * np.abs(stacks) ** 2).sum(axis=1) / weight.sum(axis=1).clip(1e-12)
        mean = (weight * stacks / np.sqrt(power.clip(1e-300))[:, None]).sum(axis=0)
        power = np.abs(mean) ** 2 / (2 if np.iscomplexobj(mean) else 1)
        return mean * balancing_gain(power, weight.any(axis=0), _BALANCE / self.trace.dt)

    @cached_property
    def _seismic(self) -> Array:
        """The balanced stack (time, lag) at each lag."""
        trace = self.trace
        stack = self._balanced_stack(trace.amplitude, np.ones(trace.time.size, bool))
        return self.grid.delayed(trace.time, stack)

    @cached_property
    def _synthetics(self) -> Array:
        """The log's synthetic and then its misplaced copies (copy, time), as complex traces.

        The imaginary part is the synthetic with the wavelets rotated by 90 degrees.
        """
        trace, grid = self.trace, self.grid
        stacks = trace.synthetic(self.wavelets, 0) + 1j * trace.synthetic(
            rotated(self.wavelets, 90), 0
        )
        synthetic = self._balanced_stack(stacks, trace.well.is_tied(trace.time))
        if trace.well.measured[2].any():
            synthetic *= np.where(trace.well.covers(trace.time, 2), 1, _FILLED_WEIGHT)
        synthetic = synthetic[np.isin(trace.time, grid.time)]
        # A copy must be moved so far that the search cannot bring it back within its wavelet.
        reach = grid.lags[-1] / trace.dt
        least = reach + max(reach, self.wavelets.shape[-1] / 2)
        moves = np.linspace(least, synthetic.size - least, _MISPLACED)
        moves = moves if synthetic.size > 2 * least else moves[:0]
        turns = np.linspace(0, synthetic.size, 2 * _MISPLACED - moves.size, endpoint=False)
        moved = [np.roll(synthetic, round(move)) for move in moves]
        upside_down = [np.roll(synthetic[::-1].conj(), round(turn)) for turn in turns]
        return np.array([synthetic, *moved, *upside_down])

    def _matches(self, synthetics: Array) -> Array:
        """The log-likelihood (copy, segment, lag, step) of each piece of a warp, as complex."""
        scale = _LIKELIHOOD_SLOPE * self.shifts.independent_share
        return scale * self.grid.matches(synthetics, self._seismic)

    def _best(self, matches: Array, rigid: bool) -> tuple[Array, Array]:
        """The best score (phase) and lags (phase, knot) of one copy of the log."""
        grid = self.grid
        of_steps, of_lags = self._log_priors
        rotation = np.exp(-1j * np.radians(self.phases))
        if not rigid:
            return grid.best_warps(
                (rotation[:, None, None, None] * matches).real + of_steps, of_lags
            )
        scores = (rotation[:, None] * matches[..., grid.most_steps].sum(axis=0)).real
        scores += np.where(np.abs(grid.lags) <= self.shifts.max_shift, of_lags.sum(axis=0), -np.inf)
        lags = grid.lags[scores.argmax(axis=1), None]
        return scores.max(axis=1), np.repeat(lags, grid.knots.size, axis=1)

    def _warp(self, copy: int, phase: int, lags: Array) -> Warp:
        synthetic = (np.exp(-1j * np.radians(self.phases[phase])) * self._synthetics[copy]).real
        return Warp(lags, synthetic, self.grid.along(self._seismic, lags) * (synthetic != 0))

    @cached_property
    def _warps(self) -> list[tuple[Warp, Warp]]:
        """The best warp and the best bulk shift of each copy of the log, at its own best phase."""
        pairs = []
        for copy, matches in enumerate(self._matches(self._synthetics)):
            scores, lags = self._best(matches, rigid=False)
            phase = int(scores.argmax())
            rigid_lags = self._best(matches, rigid=True)[1][phase]
            pairs.append(
                (self._warp(copy, phase, lags[phase]), self._warp(copy, phase, rigid_lags))
            )
        return pairs

    @property
    def _own(self) -> tuple[Warp, Warp]:
        return self._warps[0]

    @property
    def _misplaced(self) -> list[tuple[Warp, Warp]]:
        return self._warps[1:]

    def _evidence(self, warp: Warp) -> float:
        """The log-likelihood -n/2 ln(1 - r²) of the run of segments for which it is highest."""
        _, synthetic, seismic = warp
        terms = np.array([synthetic * seismic, synthetic**2, seismic**2, seismic != 0])
        by_segment = np.add.reduceat(terms, np.arange(0, seismic.size, self.grid.spacing), axis=1)
        totals = np.pad(by_segment.cumsum(axis=1), [(0, 0), (1, 0)])
        segments = by_segment.shape[1]
        top, base = np.triu_indices(segments + 1, min(_FEWEST_SEGMENTS, segments))
        shared, first, second, samples = totals[:, base] - totals[:, top]
        fit = (shared / np.sqrt((first * second).clip(1e-12))).clip(0, _HIGHEST_CORRELATION)
        return float(np.max(-self.shifts.independent_share * samples / 2 * np.log1p(-(fit**2))))


def _correlation(warp: Warp) -> float:
    _, synthetic, seismic = warp
    return float(synthetic @ seismic / (np.linalg.norm(synthetic) * np.linalg.norm(seismic) or 1))


def _stands_out(value: float, by_chance: list[float]) -> bool:
    return bool(value > max(*by_chance, np.mean(by_chance) + _BEYOND_CHANCE * np.std(by_chance)))
