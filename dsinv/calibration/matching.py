"""Wavelets by least squares at the wells, held near a start by as much as held-out data ask."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from dsinv.calibration.noise import Noise
from dsinv.calibration.soundings import Sounding
from dsinv.physics.arrays import Array
from dsinv.physics.spectra import taper

_FREEDOMS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # the prior's standard deviation, over the peak
_WIDTHS = (0.1, 0.2, 0.4)  # of the prior's Gaussian envelope, over the wavelet's length
_FOLDS = 5
_LEAST_WHITE = 0.02


@dataclass(frozen=True)
class Equations:
    """The whitened normal equations of each fold and stack, about the start."""

    normal: Array  # (fold, stack, lag, lag)
    right_side: Array  # (fold, stack, lag)
    fold_of: Array  # (well, time); -1 where a sample is not used

    def solve(self, root: Array, folds: Array) -> Array:
        """The change of the wavelets, under a prior whose covariance is root @ root.T."""
        normal, right_side = self.normal[folds].sum(axis=0), self.right_side[folds].sum(axis=0)
        flat = root.reshape(-1, root.shape[-1])
        hessian = flat.T @ (normal @ root).reshape(flat.shape) + np.eye(flat.shape[1])
        return root @ linalg.cho_solve(linalg.cho_factor(hessian), flat.T @ right_side.ravel())

    def held_out(self, root: Array) -> tuple[float, Array]:
        """The misfit of each fold to wavelets fitted without it, and those changes."""
        changes = np.array([self.solve(root, np.arange(_FOLDS) != k) for k in range(_FOLDS)])
        quadratic = np.einsum("fsi,fsij,fsj->", changes, self.normal, changes, optimize=True)
        return float(quadratic - 2 * (changes * self.right_side).sum()), changes


def scaled(soundings: list[Sounding], shifts: Array, wavelets: Array, by_well: Array) -> Array:
    """The wavelets, each times the amplitude scalar that fits the wells in least squares."""
    shared = power = np.zeros(len(wavelets))
    for sounding, shift, spread in zip(soundings, shifts, by_well, strict=True):
        synthetic, weight = sounding.synthetic(wavelets, shift), sounding.coverage(wavelets, shift)
        shared = shared + (weight * synthetic * sounding.amplitude).sum(axis=1) / spread**2
        power = power + (weight * synthetic**2).sum(axis=1) / spread**2
    # A stack that the wells barely cover follows its neighbours.
    common, few = shared.sum() / power.sum(), 0.02 * power.max()
    scalars = (shared + few * common) / (power + few)
    return wavelets * np.maximum(scalars, 0.05 * abs(common))[:, None]


def matched(
    soundings: list[Sounding], shifts: Array, start: Array, noise: Noise
) -> tuple[Array, Array]:
    """The wavelets (stack, lag), and the residuals (well, stack, time) of held-out fits."""
    equations = normal_equations(soundings, shifts, start, noise)
    shapes = [prior_root(start, width) for width in _WIDTHS]
    roots = [freedom * shape for freedom, shape in itertools.product(_FREEDOMS, shapes)]
    trials = [equations.held_out(root) for root in roots]
    best = int(np.argmin([misfit for misfit, _ in trials]))
    residuals = []
    for sounding, shift, fold_of in zip(soundings, shifts, equations.fold_of, strict=True):
        synthetics = np.array(
            [sounding.synthetic(start + change, shift) for change in trials[best][1]]
        )
        residuals.append(sounding.amplitude - synthetics[fold_of, :, np.arange(fold_of.size)].T)
    return start + equations.solve(roots[best], np.ones(_FOLDS, bool)), np.array(residuals)


def prior_root(start: Array, width: float) -> Array:
    """A square root (stack, lag, rank) of the prior covariance of changes to the wavelets.

    Changes lie in the wavelets' band, fade away from zero time, and vary smoothly between stacks.
    """
    stacks, length = start.shape
    peaks = np.abs(start).max(axis=1)
    amplitude = np.abs(np.fft.rfft(start / peaks[:, None], 8 * length)).mean(axis=0)
    lags = np.fft.irfft(amplitude + 0.02 * amplitude.max())[:length]
    envelope = taper(length) * np.exp(-((np.linspace(-0.5, 0.5, length) / width) ** 2) / 2)
    in_time = linalg.toeplitz(lags / lags[0]) * np.outer(envelope, envelope)
    apart = np.subtract.outer(*[np.linspace(0, 1, stacks)] * 2)
    across = np.exp(-(apart**2)) * np.outer(peaks, peaks)
    return np.kron(_root(across), _root(in_time)).reshape(stacks, length, -1)


def normal_equations(
    soundings: list[Sounding], shifts: Array, start: Array, noise: Noise
) -> Equations:
    stacks, length = start.shape
    normal, right_side = (
        np.zeros((_FOLDS, stacks, length, length)),
        np.zeros((_FOLDS, stacks, length)),
    )
    fold_of = np.full((len(soundings), soundings[0].time.size), -1)
    for index, (sounding, shift) in enumerate(zip(soundings, shifts, strict=True)):
        weights, (series, known) = (
            sounding.coverage(start, shift),
            sounding.series(shift, length // 2),
        )
        used = np.flatnonzero(weights.any(axis=0))
        # Folds are runs of time that all stacks share, because their noise is correlated.
        fold_of[index, used] = (np.arange(used.size) * _FOLDS // max(used.size, 1) + index) % _FOLDS
        for k, wavelet in enumerate(start):
            live = np.flatnonzero(weights[k] > 0.05)
            if live.size == 0:
                continue
            design = np.lib.stride_tricks.sliding_window_view(series[k], length)[live, ::-1]
            spread = noise.by_well[index] / np.sqrt(weights[k, live].clip(0, 1))
            covariance = noise.covariance(k, wavelet, weights.shape[1], _LEAST_WHITE)[
                np.ix_(live, live)
            ]
            # Reflectors beyond the logs reach into the ends of the tie, as more noise.
            unlogged = linalg.convolution_matrix(wavelet, known.size, "valid")[np.ix_(live, ~known)]
            covariance = (
                covariance * np.outer(spread, spread)
                + series[k, known].var() * unlogged @ unlogged.T
            )
            rows = np.c_[design, sounding.amplitude[k, live] - design @ wavelet]
            rows = linalg.solve_triangular(
                linalg.cholesky(covariance, lower=True), rows, lower=True
            )
            for fold in range(_FOLDS):
                some = rows[fold_of[index, live] == fold]
                normal[fold, k] += some[:, :-1].T @ some[:, :-1]
                right_side[fold, k] += some[:, :-1].T @ some[:, -1]
    return Equations(normal, right_side, fold_of)


def _root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-5 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])
