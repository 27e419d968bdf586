"""Sparse reflectivity from traces (Lu, chapter 3)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg, optimize

from dsinv.errors import InputError
from dsinv.kernels.reflectivity import deconvolve
from dsinv.physics.arrays import Array, as_rows, as_series, broadcast, require_positive
from dsinv.physics.wavelets.basics import checked_wavelet, convolve, to_spectrum

# A trace whose float32 solution was off by more than this share of its peak is solved again.
_ROUNDING_LIMIT = 1e-3
# How far, in ln scale^2, the search reaches past the least and the largest square. Its equation
# then surely changes sign between the two ends.
_BRACKET_BELOW, _BRACKET_ABOVE = 30, 1
# Wavelet lengths of padding after a trace, so that the merging filter does not wrap around.
_FILTER_PADDING = 4


class _CauchyPenalty(NamedTuple):
    """The damping of a reflection r is `numerator / (scale_squared + r^2)`."""

    numerator: float  # twice the noise variance
    scale_squared: float


def sparse_reflectivity(
    traces: ArrayLike,
    wavelet: ArrayLike,
    *,
    scale: float,
    noise: float,
    iterations: int = 2,
    prewhitening: float = 0.01,
    weights: ArrayLike | None = None,
    merge: bool = False,
) -> Array:
    """Deconvolve traces under a Cauchy prior, which favours a few strong reflections.

    Parameters
    ----------
    traces : array_like, shape (..., time)
        Amplitudes. A NaN sample has weight zero.
    wavelet : array_like, shape (lag,)
        In the amplitude of the traces; of odd length, with zero time in the middle.
    scale : float
        The scale λ of the Cauchy distribution of the reflection coefficients. `cauchy_scale`
        estimates it from logs.
    noise : float
        The standard deviation σ of white noise, in the amplitude of the traces.
    iterations : int
        How many solves there are. One is damped least squares, and more give a sparser result.
    prewhitening : float
        The damping η of the first solve, as a share of the largest diagonal element of C'C.
    weights : array_like, optional
        Such as relative fold, broadcast to (..., time). They divide the noise variance of each
        sample.
    merge : bool
        If true, the result is least squares inside the wavelet's band, which keeps weak reflectors,
        and Cauchy outside it.

    Returns
    -------
    ndarray of float32, shape (..., time)
        Reflection coefficients, without unit. A trace with no live sample gives NaN.

    Notes
    -----
    With C the convolution by the wavelet and W the weights, the first iteration and the later ones
    are::

        r = (C'WC + η I)^-1 C'W d
        r = (C'WC + diag(2 σ² / (λ² + r²)))^-1 C'W d

    `merge` adds to the first result the last one, filtered by η / (wavelet's power + η). That
    is the part that least squares loses to its damping.

    References
    ----------
    Lu, X., Seismic ray impedance inversion: PhD thesis, Imperial College London, equations 3.4 and
    3.12.
    """
    data = as_series("traces", traces)
    taps = checked_wavelet(wavelet)
    require_positive(scale=scale, noise=noise, prewhitening=prewhitening)
    if iterations < 1 or iterations != int(iterations):
        raise InputError(f"iterations must be a whole number from 1 up; found {iterations}.")

    # A wavelet of unit energy keeps float32 in range whatever the gain of the data.
    norm = float(np.linalg.norm(taps))
    taps = taps / norm
    cauchy = _CauchyPenalty(2 * (noise / norm) ** 2, float(scale) ** 2)
    rows, weight = _live_samples(as_rows(data / norm), weights, data.shape)
    damping = prewhitening * float(convolve(np.ones(rows.shape[1]), taps[::-1] ** 2).max())

    reflectivity = _solve(rows, weight, taps, damping, cauchy, int(iterations))
    if merge and iterations > 1:
        least_squares = _solve(rows, weight, taps, damping, cauchy, 1)
        reflectivity = least_squares + _outside_band(reflectivity, taps, damping)
    if weight is not None:
        reflectivity[~weight.any(axis=1)] = np.nan
    return reflectivity.reshape(data.shape)


def cauchy_scale(reflectivity: ArrayLike) -> float:
    """Estimate the scale of a Cauchy distribution centred on zero, by maximum likelihood.

    Parameters
    ----------
    reflectivity : array_like
        Reflection coefficients, of any shape. NaN is left out. More than half must differ from
        zero.

    Returns
    -------
    float
        The scale λ, in the unit of `reflectivity`. Half of such a distribution lies within ±λ.

    Notes
    -----
    For N values r, λ is the root of::

        sum of r² / (λ² + r²) = N / 2

    References
    ----------
    Lu, X., Seismic ray impedance inversion: PhD thesis, Imperial College London, section 3.3,
    equation 3.16.
    """
    values = np.asarray(reflectivity, float)
    squares = values[np.isfinite(values)] ** 2
    if squares.size == 0:
        raise InputError("The reflectivity holds no numbers, so it has no Cauchy scale.")
    if 2 * np.count_nonzero(squares) <= squares.size:
        raise InputError("Half or more of the reflectivity is zero, so it has no Cauchy scale.")

    def excess(log_scale_squared: float) -> float:
        return float(np.mean(squares / (np.exp(log_scale_squared) + squares))) - 0.5

    low = np.log(squares[squares > 0].min()) - _BRACKET_BELOW
    high = np.log(squares.max()) + _BRACKET_ABOVE
    return float(np.exp(optimize.brentq(excess, low, high) / 2))


def _live_samples(
    rows: Array, weights: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[Array, Array | None]:
    """Return the traces with zero for NaN, and their weights, or None if all of those are one."""
    live = np.isfinite(rows)
    if weights is None and live.all():
        return rows, None
    weight = as_rows(broadcast("weights", 1.0 if weights is None else weights, shape))
    if not (np.isfinite(weight).all() and (weight >= 0).all()):
        raise InputError("weights must be finite and not negative.")
    return np.where(live, rows, 0), weight * live


def _solve(
    rows: Array,
    weight: Array | None,
    wavelet: Array,
    damping: float,
    cauchy: _CauchyPenalty,
    iterations: int,
) -> Array:
    """Solve in float32, and again in float64 each trace that rounding has spoilt."""
    taps = wavelet.astype(np.float32)
    reflectivity, error = deconvolve(rows, weight, taps, damping, cauchy, iterations)
    accurate = error <= _ROUNDING_LIMIT * np.abs(reflectivity).max(axis=1)
    for i in np.flatnonzero(~accurate):
        row_weight = np.ones(rows.shape[1]) if weight is None else weight[i].astype(float)
        reflectivity[i] = _solve_float64(rows[i], row_weight, wavelet, damping, cauchy, iterations)
    return reflectivity


def _solve_float64(
    trace: Array,
    weight: Array,
    wavelet: Array,
    damping: float,
    cauchy: _CauchyPenalty,
    iterations: int,
) -> Array:
    """Solve one trace on the slow path, for systems too ill-conditioned for float32."""
    lags = range(min(wavelet.size, trace.size))
    products = [np.pad(wavelet[lag:] * wavelet[: wavelet.size - lag], (lag, 0)) for lag in lags]
    normal = np.array([convolve(weight, product[::-1]) for product in products])
    right_side = convolve(weight * trace, wavelet[::-1])
    diagonal = normal[0].copy()
    normal[0] += damping
    for _ in range(iterations):
        try:
            reflectivity = linalg.solveh_banded(normal, right_side, lower=True)
        except linalg.LinAlgError:
            raise InputError(
                "The deconvolution is singular even in float64. Raise noise or prewhitening."
            ) from None
        normal[0] = diagonal + cauchy.numerator / (cauchy.scale_squared + reflectivity**2)
    return reflectivity


def _outside_band(reflectivity: Array, wavelet: Array, damping: float) -> Array:
    """Return the part of a reflectivity that least squares would lose to its damping."""
    samples = reflectivity.shape[-1]
    size = fft.next_fast_len(samples + _FILTER_PADDING * wavelet.size, real=True)
    lost = damping / (np.abs(to_spectrum(wavelet, size)) ** 2 + damping)
    return fft.irfft(fft.rfft(reflectivity, size) * lost.astype(np.float32), size)[..., :samples]
