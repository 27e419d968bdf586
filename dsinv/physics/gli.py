"""Generalised linear inversion: from reflectivity to impedance (Lu, 4.2)."""

import numpy as np
from numpy.typing import ArrayLike

from dsinv.errors import InputError
from dsinv.kernels.banded import solve_banded
from dsinv.physics.arrays import Array, as_rows, as_series, broadcast, require_positive


def impedance_from_reflectivity(
    reflectivity: ArrayLike,
    background: ArrayLike,
    *,
    dt: float,
    crossover: float = 6.0,
    iterations: int = 2,
) -> Array:
    """The impedance (..., time) that fits a reflectivity and stays near a background.

    `reflectivity[..., i]` belongs to the interface between samples i and i + 1, so the last is
    not used; where it is NaN, the background's own stands in. Gauss-Newton steps in z = ln Z
    minimise sum (2 R(z) - 2 r)^2 + mu sum (z - z_background)^2, with R = (Z2 - Z1) / (Z2 + Z1).
    mu is such that the two count equally at `crossover` Hz. `dt` is in ms.
    """
    target = as_series("reflectivity", reflectivity)
    start = broadcast("background", background, target.shape)
    require_positive(dt=dt, crossover=crossover, background=start, iterations=iterations)
    if crossover * dt >= 500:
        raise InputError(f"crossover must be below the Nyquist frequency, {500 / dt:g} Hz.")
    mu = np.float32((2 * np.sin(np.pi * crossover * dt / 1000)) ** 2)
    contrast = np.diff(np.log(as_rows(start, float))).astype(np.float32)
    wanted = as_rows(target)[:, :-1]
    wanted = np.where(np.isnan(wanted), np.tanh(contrast / 2), wanted)

    departure = np.zeros((len(wanted), target.shape[-1]), np.float32)
    diagonals = np.zeros((len(wanted), 2, target.shape[-1]), np.float32)
    for _ in range(int(iterations)):
        modelled = np.tanh((contrast + np.diff(departure)) / 2)
        slope = 1 - modelled**2
        diagonals[:, 1, 1:] = -(slope**2)
        diagonals[:, 0] = mu - diagonals[:, 1]
        diagonals[:, 0, :-1] -= diagonals[:, 1, 1:]
        gradient = -np.diff(2 * slope * (wanted - modelled), prepend=0, append=0) - mu * departure
        departure += solve_banded(diagonals, gradient)
    return start * np.exp(departure.reshape(target.shape))
