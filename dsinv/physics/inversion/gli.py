"""Generalised linear inversion: from reflectivity to impedance (Lu, section 4.2)."""

import numpy as np
from numpy.typing import ArrayLike

from dsinv.errors import InputError
from dsinv.kernels.integration import integrate
from dsinv.kernels.vectors import workspace
from dsinv.physics.arrays import Array, as_rows, as_series, broadcast, require_positive

# Hz: those that calibration tries. A lower one trusts the seismic further, and its noise too.
CROSSOVERS = (1.0, 2.0, 3.0, 4.5, 6.0)


def impedance_from_reflectivity(
    reflectivity: ArrayLike,
    background: ArrayLike,
    *,
    dt: float,
    crossover: float = 6.0,
    iterations: int = 2,
) -> Array:
    """Find the impedance that fits a reflectivity and stays near a low-frequency model.

    Parameters
    ----------
    reflectivity : array_like, shape (..., time)
        Reflection coefficients. Sample i belongs to the interface between samples i and i + 1, so
        the last is not used. Where it is NaN, the background's own reflectivity stands in.
    background : array_like
        The low-frequency model of any kind of impedance, broadcast to (..., time).
    dt : float
        The sample interval in ms.
    crossover : float
        The frequency in Hz at which reflectivity and background count equally. Below it the
        background rules.
    iterations : int
        The number of Gauss-Newton steps from the background.

    Returns
    -------
    ndarray, shape (..., time)
        The impedance, in the unit of `background`.

    Notes
    -----
    Gauss-Newton steps in z = ln Z minimise::

        sum of (2 R(z) - 2 r)² + μ sum of (z - z_background)²
        R = (Z2 - Z1) / (Z2 + Z1)
        μ = (2 sin(π crossover dt / 1000))²

    References
    ----------
    Lu, X., Seismic ray impedance inversion: PhD thesis, Imperial College London, section 4.2,
    equations 4.1 and 4.2.

    Cooke, D. A., and W. A. Schneider, 1983, Generalized inversion of reflection seismic data:
    Geophysics, 48, 665-676.
    """
    target = as_series("reflectivity", reflectivity)
    start = broadcast("background", background, target.shape)
    require_positive(dt=dt, crossover=crossover, background=start, iterations=iterations)
    if crossover * dt >= 500:
        raise InputError(f"crossover must be below the Nyquist frequency, {500 / dt:g} Hz.")
    # (Z2 - Z1) / (Z2 + Z1) is the tanh of half the step of ln Z.
    smooth = np.tanh(np.diff(np.log(start), append=np.log(start[..., -1:])) / 2)
    return start * np.exp(departure_from(target, smooth, dt, crossover, int(iterations)))


def departure_from(
    reflectivity: Array, smooth: Array, dt: float, crossover: float, iterations: int = 2
) -> Array:
    """Find ln of the impedance over its background, as `impedance_from_reflectivity` does.

    Parameters
    ----------
    reflectivity : ndarray, shape (..., time)
        The reflection coefficient at the base of each sample; where NaN, `smooth` stands in.
    smooth : ndarray, shape (..., time)
        The background's reflection coefficients.
    dt : float
        The sample interval in ms.
    crossover : float
        The frequency in Hz below which the background rules.
    iterations : int
        The number of Gauss-Newton steps.

    Returns
    -------
    ndarray of float32, shape (..., time)
        ln(Z / Z_background).
    """
    background, target = as_rows(smooth), as_rows(reflectivity)
    target = np.where(np.isnan(target), background, target)
    departure, samples = np.empty_like(target), target.shape[1]
    work = workspace(5 * (samples + 1)).reshape(5, samples + 1, -1)
    integrate(
        target, background, float(background_weight(dt, crossover)), iterations, work, departure
    )
    return departure.reshape(reflectivity.shape)


def integrate_steps(steps: Array, dt: float, crossover: float) -> Array:
    """Sum steps (..., time) into a series that has nothing far below `crossover` Hz.

    `dt` is in ms. A trace that holds NaN, even in its unused last step, gives NaN.
    """
    # The first Gauss-Newton step from a constant impedance is linear.
    series = departure_from(steps / 2, np.zeros_like(steps), dt, crossover, iterations=1)
    series[~np.isfinite(steps).all(axis=-1)] = np.nan
    return series


def background_weight(dt: float, crossover: float) -> np.float32:
    """Return the weight μ at which the background counts as much as the steps at `crossover` Hz.

    It is the power of a difference filter there, for samples `dt` ms apart.
    """
    return np.float32((2 * np.sin(np.pi * crossover * dt / 1000)) ** 2)
