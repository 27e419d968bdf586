"""Wavelets by least squares at the wells, held near a start by as much as held-out data ask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from dsinv.physics.arrays import Array
from dsinv.physics.wavelets.spectra import taper
from dsinv.ties.wavelets.noise import Noise
from dsinv.ties.well_trace import WellTrace

# Share of the best covered stack's synthetic power that each stack borrows from the scalar of all.
# It hardly moves a covered stack, and makes one that the wells barely cover follow the rest.
_BORROWED_POWER = 0.02
# The least scalar of a stack, as a share of that of all: no stack may vanish or change polarity.
_LEAST_SCALAR = 0.05

# Cross-validation chooses among these priors on the change of the wavelets. Steps of about two are
# as fine as it can tell apart.
# The standard deviation, over the wavelet's peak: from almost no change to almost any.
_FREEDOMS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
# The width of the Gaussian envelope, over the wavelet's length: from the main lobe to all of it.
_WIDTHS = (0.1, 0.2, 0.4)
# Folds of the cross-validation. More would fit on more of a log, but hold out runs that are short
# beside the wavelet, and so not independent of the rest.
_FOLDS = 5

# Share of the peak amplitude that is added to the prior's spectrum, so that a wavelet may change a
# little outside the band of its start.
_SPECTRAL_FLOOR = 0.02
# Wavelet lengths in the transform of that spectrum, so that its correlation does not wrap round.
_FFT_LENGTHS = 8
# Eigenvalues of the prior below this share of the largest are dropped. Their standard deviation is
# 0.3% of the largest, and the equations are much smaller without them.
_LEAST_EIGENVALUE = 1e-5

# The least white share of the noise. With less, whitening would trust frequencies at which the
# seismic holds next to nothing.
_LEAST_WHITE = 0.02
# A sample of less weight is left out. Weights enter the fit, so this only drops the almost dead.
_LEAST_WEIGHT = 0.05
_MOST_WHITENED = 800  # samples at once: the cost grows with their cube, and the noise is short


@dataclass(frozen=True)
class NormalEquations:
    """The whitened normal equations of each fold and stack, for a change from the start."""

    normal: Array  # (fold, stack, lag, lag)
    right_side: Array  # (fold, stack, lag)
    fold_of: Array  # (well, time); -1 where a sample is not used

    def solve(self, root: Array, folds: Array, freedoms: Sequence[float]) -> Array:
        """The changes (freedom, stack, lag) of the wavelets that fit some folds under each prior.

        `folds` (fold) is True for those to fit. A prior's square root is `root` (stack, lag, rank)
        times its freedom.
        """
        normal = self.normal[folds].sum(axis=0)
        right_side = self.right_side[folds].sum(axis=0)
        flat_root = root.reshape(-1, root.shape[-1])
        hessian = flat_root.T @ (normal @ root).reshape(flat_root.shape)
        projected = flat_root.T @ right_side.ravel()
        changes = []
        for freedom in freedoms:
            damped = hessian + np.eye(len(hessian)) / freedom**2
            factor = linalg.cho_factor(damped.T, overwrite_a=True)
            changes.append(root @ linalg.cho_solve(factor, projected))
        return np.array(changes)

    def cross_validate(self, root: Array) -> tuple[Array, Array]:
        """Fit the wavelets without each fold in turn, under each freedom of a prior's `root`.

        Returns the misfit (freedom) of all held-out folds, less that of the start, and the changes
        (freedom, fold, stack, lag) that were fitted without each.
        """
        all_but_one = ~np.eye(_FOLDS, dtype=bool)
        changes = np.stack([self.solve(root, folds, _FREEDOMS) for folds in all_but_one], axis=1)
        # A change x adds x . (N x - 2 b) to the squared misfit.
        misfits = changes * ((self.normal @ changes[..., None])[..., 0] - 2 * self.right_side)
        return misfits.sum(axis=(1, 2, 3)), changes


def scale_to_wells(
    well_traces: list[WellTrace], shifts: Array, wavelets: Array, by_well: Array
) -> Array:
    """The wavelets (stack, lag), each times the amplitude scalar that fits the wells best.

    The fit is by least squares. `shifts` (well) are in ms, and `by_well` (well) is each well's
    relative noise.
    """
    shared = np.zeros(len(wavelets))
    power = np.zeros(len(wavelets))
    for trace, shift, noise in zip(well_traces, shifts, by_well, strict=True):
        synthetic = trace.synthetic(wavelets, shift)
        weight = trace.coverage(wavelets, shift)
        shared += (weight * synthetic * trace.amplitude).sum(axis=1) / noise**2
        power += (weight * synthetic**2).sum(axis=1) / noise**2
    common_scalar = shared.sum() / power.sum()
    borrowed = _BORROWED_POWER * power.max()
    scalars = (shared + borrowed * common_scalar) / (power + borrowed)
    return wavelets * np.maximum(scalars, _LEAST_SCALAR * abs(common_scalar))[:, None]


def match_to_wells(
    well_traces: list[WellTrace], shifts: Array, start: Array, noise: Noise
) -> tuple[Array, Array]:
    """Change the wavelets so that the synthetics match the stacks at the wells.

    How large and how long the change may be is chosen by cross-validation, so a short log changes
    little. `shifts` (well) are in ms, and `start` (stack, lag) is the prior mean in the amplitude
    of the data. Returns the wavelets that fit all samples, and what is left (well, stack, time) of
    each sample by wavelets that were fitted without it.
    """
    equations = _normal_equations(well_traces, shifts, start, noise)
    roots = [prior_root(start, width) for width in _WIDTHS]
    trials = [equations.cross_validate(root) for root in roots]
    misfits = np.array([misfit for misfit, _ in trials])
    best_width, best_freedom = np.unravel_index(misfits.argmin(), misfits.shape)
    _, changes = trials[best_width]
    by_fold = start + changes[best_freedom]
    residuals = []
    for trace, shift, fold_of in zip(well_traces, shifts, equations.fold_of, strict=True):
        synthetics = np.array([trace.synthetic(wavelets, shift) for wavelets in by_fold])
        held_out = synthetics[fold_of, :, np.arange(fold_of.size)].T
        residuals.append(trace.amplitude - held_out)
    all_folds = np.ones(_FOLDS, bool)
    change = equations.solve(roots[best_width], all_folds, [_FREEDOMS[best_freedom]])[0]
    return start + change, np.array(residuals)


def prior_root(start: Array, width: float) -> Array:
    """A square root (stack, lag, rank) of the prior covariance of changes to the wavelets.

    Changes lie in the band of the wavelets `start` (stack, lag), vary smoothly between stacks, and
    fade away from zero time over the share `width` of their length. At zero time their standard
    deviation is the wavelet's peak.
    """
    stacks, length = start.shape
    peaks = np.abs(start).max(axis=1)
    amplitude = np.abs(np.fft.rfft(start / peaks[:, None], _FFT_LENGTHS * length)).mean(axis=0)
    lags = np.fft.irfft(amplitude + _SPECTRAL_FLOOR * amplitude.max())[:length]
    envelope = taper(length) * np.exp(-((np.linspace(-0.5, 0.5, length) / width) ** 2) / 2)
    in_time = linalg.toeplitz(lags / lags[0]) * np.outer(envelope, envelope)
    # The nearest and the farthest stack correlate at 1/e, however many lie between them.
    position = np.linspace(0, 1, stacks)
    across = np.exp(-((position[:, None] - position) ** 2)) * np.outer(peaks, peaks)
    return np.kron(_square_root(across), _square_root(in_time)).reshape(stacks, length, -1)


def _normal_equations(
    well_traces: list[WellTrace], shifts: Array, start: Array, noise: Noise
) -> NormalEquations:
    stacks, length = start.shape
    normal = np.zeros((_FOLDS, stacks, length, length))
    right_side = np.zeros((_FOLDS, stacks, length))
    fold_of = np.full((len(well_traces), well_traces[0].time.size), -1)
    for well, (trace, shift) in enumerate(zip(well_traces, shifts, strict=True)):
        weights = trace.coverage(start, shift)
        series, logged = trace.sampled_reflectivity(shift, length // 2)
        used = np.flatnonzero(weights.any(axis=0))
        # Folds are runs of time that all stacks share, because their noise is correlated.
        fold_of[well, used] = (np.arange(used.size) * _FOLDS // max(used.size, 1) + well) % _FOLDS
        for stack, wavelet in enumerate(start):
            all_live = np.flatnonzero(weights[stack] > _LEAST_WEIGHT)
            pieces = np.array_split(all_live, math.ceil(all_live.size / _MOST_WHITENED) or 1)
            for live in (piece for piece in pieces if piece.size):
                near, places = slice(live[0], live[-1] + length), live - live[0]
                covariance = noise.covariance(stack, wavelet, places[-1] + 1, _LEAST_WHITE)
                spread = noise.by_well[well] / np.sqrt(weights[stack, live].clip(0, 1))
                covariance = covariance[np.ix_(places, places)] * np.outer(spread, spread)
                strength = series[stack][logged].var()
                covariance += strength * _unlogged_covariance(logged[near], wavelet, places)
                design = np.lib.stride_tricks.sliding_window_view(series[stack], length)[live, ::-1]
                residual = trace.amplitude[stack, live] - design @ wavelet
                whitened = linalg.solve_triangular(
                    linalg.cholesky(covariance, lower=True), np.c_[design, residual], lower=True
                )
                for fold in range(_FOLDS):
                    rows = whitened[fold_of[well, live] == fold]
                    normal[fold, stack] += rows[:, :-1].T @ rows[:, :-1]
                    right_side[fold, stack] += rows[:, :-1].T @ rows[:, -1]
    return NormalEquations(normal, right_side, fold_of)


def _unlogged_covariance(logged: Array, wavelet: Array, live: Array) -> Array:
    """The covariance (live, live) of reflections from beyond the logs, which act as more noise.

    Their reflectivity is taken to be white, and here has a variance of one.
    """
    reach = linalg.convolution_matrix(wavelet, logged.size, "valid")[np.ix_(live, ~logged)]
    return reach @ reach.T


def _square_root(covariance: Array) -> Array:
    """A matrix (size, rank) whose product with its transpose is almost the covariance."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _LEAST_EIGENVALUE * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])
