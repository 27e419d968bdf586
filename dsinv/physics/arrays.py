"""Array types, and argument checks that the array functions share."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsinv.errors import InputError

Array = NDArray[Any]


def packed(array: ArrayLike, dtype: type = np.float32) -> Array:
    """Contiguous and writable, so that a kernel is compiled for only one kind of array."""
    return np.require(array, dtype, ["C", "W", "E"])


def as_rows(array: ArrayLike, dtype: type = np.float32, keep: int = 1) -> Array:
    """Packed, with all but the last `keep` axes folded into one."""
    values = packed(array, dtype)
    return values.reshape(-1, *values.shape[values.ndim - keep :])


def as_series(name: str, array: ArrayLike) -> Array:
    """An array that has a time axis with samples on it."""
    values = np.asarray(array)
    if values.ndim == 0 or values.shape[-1] == 0:
        raise InputError(f"{name} needs samples along its last axis; its shape is {values.shape}.")
    return values


def broadcast(name: str, array: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {np.shape(array)}, which does not fit {shape}."
        ) from None


def require_positive(**numbers: ArrayLike) -> None:
    for name, value in numbers.items():
        values = np.asarray(value)
        bad = ~(np.isfinite(values) & (values > 0))
        if bad.any():
            raise InputError(f"{name} must be positive and finite; found {values[bad].flat[0]}.")


def checked_covariance(name: str, matrix: ArrayLike, size: int) -> Array:
    covariance = np.array(matrix, float, order="C")
    if covariance.shape != (size, size):
        raise InputError(f"{name} must have shape {(size, size)}; found {covariance.shape}.")
    if not (np.allclose(covariance, covariance.T) and np.linalg.eigvalsh(covariance)[0] > 0):
        raise InputError(f"{name} must be symmetric and positive definite.")
    return covariance


def cdp_sums(values: Array) -> Array:
    """Over all but the first axis, in an order that does not depend on how long that is."""
    return (
        np.ascontiguousarray(values).reshape(len(values), math.prod(values.shape[1:])).sum(axis=1)
    )
