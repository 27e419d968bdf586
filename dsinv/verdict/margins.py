"""Whether a result beats the background at the wells, by more than chance would give."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsinv.members.showing import Standing
from dsinv.physics.arrays import Array
from dsinv.physics.statistics import variance_of_gain
from dsinv.verdict.validation import Role, Validation, blind_wells_suffice

_STANDARD_ERRORS = 2.5  # of the fall in squared error: chance gives more once or twice in a hundred
# The share of the background's squared error that must be removed, which is 5% of its RMS. A long
# log makes less than that significant, but no one would drill on it.
LEAST_GAIN = 0.1
# ms: the standard deviation of the Gaussian that parts an error's level from its detail, at 5 Hz.
_LEVEL = 40.0
# An error that is more than so many times its detail, in squares, is mostly one of level. The
# seismic cannot correct that, so a result has failed only if it gains too little on this much.
_MOSTLY_LEVEL = 3.0
_WORSE = 1.05  # times the background's error, above which a result has done harm


@dataclass(frozen=True)
class Errors:
    """Sums of squared errors in ln of one property, at each well (well)."""

    samples: Array
    result: Array
    background: Array
    detail: Array  # of the background, without its lowest frequencies
    gain_variance: Array  # of `background` less `result`
    judging: Array  # whether the well's errors are quoted: only the blind ones', if those suffice

    def percent(self, wells: Array) -> tuple[float, float]:
        """The RMS error of the result and of the background, over some wells (a mask)."""
        count = self.samples[wells].sum() or np.nan
        result, background = self.result[wells].sum(), self.background[wells].sum()
        return 100 * float(np.sqrt(result / count)), 100 * float(np.sqrt(background / count))

    def has_margin(self, wells: Array) -> bool:
        """Whether the result is enough better than the background to matter, over some wells."""
        gain = (self.background - self.result)[wells].sum()
        return bool(gain > LEAST_GAIN * self.background[wells].sum())

    def may_have_margin(self, wells: Array) -> bool:
        """Whether longer logs, or wells that are nearer each other, might yet show that."""
        gain = (self.background - self.result)[wells].sum()
        within_reach = np.minimum(self.background, _MOSTLY_LEVEL * self.detail)[wells].sum()
        by_chance = _STANDARD_ERRORS * np.sqrt(self.gain_variance[wells].sum())
        return bool(gain + by_chance > LEAST_GAIN * within_reach)

    def without(self, well: int) -> "Errors":
        """The errors at all other wells."""
        kept = np.arange(self.samples.size) != well
        sums = self.samples, self.result, self.background, self.detail, self.gain_variance
        judging = self.judging if (self.judging & kept).any() else self.samples > 0
        return Errors(*np.multiply(sums, kept), judging & kept)  # type: ignore[call-arg]

    @property
    def beats_chance(self) -> bool:
        """Whether all wells together show a gain that chance would not give."""
        gain = (self.background - self.result).sum()
        return bool(gain > _STANDARD_ERRORS * np.sqrt(self.gain_variance.sum()))

    @property
    def failed(self) -> Array:
        """The wells (a mask) at which the result is no better than the background."""
        return (self.samples > 0) & (self.result >= self.background)

    @property
    def is_mostly_level(self) -> bool:
        """Whether the background errs mostly at frequencies that the seismic lacks."""
        return bool(self.background.sum() > _MOSTLY_LEVEL * self.detail.sum())


def errors_of(validation: Validation, column: int, dt: float) -> Errors:
    """The errors of the property in one column, whose samples are `dt` ms apart."""
    sums: list[tuple[float, ...]] = []
    curves = validation.log, validation.background, validation.result
    for log, background, result in zip(*(values[:, column] for values in curves), strict=True):
        known = np.isfinite(log + background)
        solved = np.where(np.isfinite(result), result, background)  # a hole is no gain
        before, after = (log - background)[known], (log - solved)[known]
        if not known.any():
            sums.append((0, 0, 0, 0, 0))
            continue
        added, detail = before - after, before - ndimage.gaussian_filter1d(before, _LEVEL / dt)
        variance = variance_of_gain(after, added)
        sums.append((after.size, after @ after, before @ before, detail @ detail, variance))
    samples, after, before, detail, variances = np.reshape(sums, (-1, 5)).T
    judging = samples > 0
    if blind_wells_suffice(samples * dt, validation.role):
        judging &= validation.role == Role.BLIND
    return Errors(samples, after, before, detail, variances, judging)


def standing_of(errors: Errors) -> Standing:
    """A cube is usable if it beats the background at most wells, and clearly at all together.

    Blind wells with enough of the log must show the margin by themselves too. Between a
    clear gain and a clear lack of one, the wells are inconclusive.
    """
    logged, judging = errors.samples > 0, errors.judging
    if not logged.any():
        return Standing.UNCHECKED
    at_most_wells = 2 * errors.failed.sum() < logged.sum()
    clearly = errors.beats_chance and errors.has_margin(logged) and errors.has_margin(judging)
    if at_most_wells and clearly:
        return Standing.USABLE
    standing = standing_without_gain(errors)
    is_open = errors.may_have_margin(logged) and errors.may_have_margin(judging)
    return Standing.INCONCLUSIVE if is_open and standing != Standing.WORSE else standing


def standing_without_gain(errors: Errors) -> Standing:
    """Whether a result that is not clearly better than the background has done harm."""
    result, background = errors.percent(errors.judging)
    return Standing.WORSE if result > _WORSE * background else Standing.UNPROVEN
