"""Elastic parameters from ray impedance, by Gauss-Newton (Lu, chapter 5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsinv.errors import InputError
from dsinv.kernels.elastic import gauss_newton
from dsinv.physics.arrays import (
    Array,
    as_rows,
    as_series,
    broadcast,
    checked_covariance,
    require_positive,
)
from dsinv.physics.avo.impedance import LOG_WEIGHTS, Rock, as_elastic

# By the number of parameters: those that are solved for, and all the properties that they fix.
PARAMETERS = {2: ("p_impedance", "s_impedance"), 3: ("vp", "vs", "density")}
PROPERTIES = {2: ("p_impedance", "s_impedance", "vp_vs"), 3: tuple(LOG_WEIGHTS)}

# The step of a logarithm that ends the search. With a prior it need only be small beside the
# uncertainty; without one, exact data should give back the exact rock.
TOLERANCE = 1e-3
_TOLERANCE_WITHOUT_PRIOR = 1e-8
_NEGLIGIBLE_WEIGHT = 1e-12  # what rounding leaves of a weight of zero

_UPPER = np.triu_indices(3)


@dataclass(frozen=True)
class ElasticEstimate:
    """The elastic properties that ray impedances give, and how well they are known.

    Attributes
    ----------
    values : dict of ndarray, each of shape (..., time)
        "p_impedance" and "s_impedance" in (m/s)(g/cm³), and "vp_vs". With three parameters, also
        "vp" and "vs" in m/s, and "density" in g/cm³.
    log_std : dict of ndarray, each of shape (..., time)
        The posterior standard deviation of the logarithm of each of those.
    resolution : dict of ndarray, each of shape (..., time)
        For each parameter that was solved for, its standard deviation over that without the
        prior: 0 if it comes from the prior, and 1 if from the data.
    condition_number : ndarray, shape (..., time)
        That of the Hessian at the answer, with the prior.
    logarithms : ndarray, shape (..., 3, time)
        ln of vp, vs and density, however many parameters were determined.
    """

    values: dict[str, Array]
    log_std: dict[str, Array]
    resolution: dict[str, Array]
    condition_number: Array
    logarithms: Array


def elastic_from_ray_impedance(
    ray_impedance: ArrayLike,
    ray_parameter: ArrayLike,
    background: Rock,
    *,
    nu: float,
    parameters: int = 2,
    model_covariance: ArrayLike | None = None,
    data_covariance: ArrayLike | None = None,
    weights: ArrayLike = 1.0,
) -> ElasticEstimate:
    """Invert ray impedances at several ray parameters for two or three elastic parameters.

    Parameters
    ----------
    ray_impedance : array_like, shape (..., ray, time)
        In (m/s)(g/cm³). NaN is left out, and so is a ray steeper than 84 degrees in the background.
    ray_parameter : array_like, shape (ray,) or (..., ray, time)
        In s/km: one for each ray, or one for each sample.
    background : (vp, vs, density)
        The low-frequency model in m/s and g/cm³, each broadcast to (..., time). It is the start
        and the prior mean.
    nu : float
        The exponent ν of ray impedance.
    parameters : {2, 3}
        Two are P- and S-impedance; three are vp, vs and density.
    model_covariance : array_like, shape (3, 3), optional
        The covariance of ln vp, vs and density about the background. With two parameters it also
        says how density follows the impedances, which fixes vp and so the angles. Without it there
        is no prior, and two parameters keep the background's density.
    data_covariance : array_like, shape (ray, ray), optional
        The covariance of the errors in ln ray impedance; by default the identity.
    weights : array_like
        Such as relative fold, broadcast to (..., ray, time). A weight below one divides the
        variance of the part of a ray's error that no other ray shares. Zero leaves the datum out.

    Returns
    -------
    ElasticEstimate
        The properties, their uncertainty and their resolution. A sample is NaN if it has no data,
        too few for want of a prior, or steps that do not settle.

    Notes
    -----
    Each sample is solved alone. For the logarithms m of the parameters, the background m0, and the
    covariances Cd and Cm, and with p in s/m, Gauss-Newton steps minimise::

        e' Cd^-1 e + (m - m0)' Cm^-1 (m - m0),  with e = ln RI_observed - ln RI(m)
        RI = ρ vp (1 - p² vp²)^(-1/2) (1 - p² vs²)^(2 (ν + 2))

    With the Jacobian F, the posterior covariance is (F' Cd^-1 F + Cm^-1)^-1. Lu fits the values
    and not their logarithms, and takes the errors of the rays to be independent.

    References
    ----------
    Lu, X., Seismic ray impedance inversion: PhD thesis, Imperial College London: equations 5.1 to
    5.4, section 5.2.3 for the resolution, and section 5.3 for two parameters.
    """
    data = as_series("ray_impedance", ray_impedance)
    if data.ndim < 2 or parameters not in PARAMETERS:
        raise InputError("ray_impedance must be (..., ray, time), and parameters 2 or 3.")
    *leading, rays, samples = data.shape
    shape = (*leading, samples)
    start = np.stack([broadcast("background", x, shape) for x in as_elastic(background)], axis=-2)
    require_positive(background=start)
    slowness = np.asarray(ray_parameter, float) / 1000
    if slowness.ndim == 1:
        slowness = slowness[:, None]
    noise = np.eye(rays) if data_covariance is None else data_covariance
    noise = checked_covariance("data_covariance", noise, rays)
    if (np.asarray(weights) < 0).any():
        raise InputError("weights must not be negative.")
    basis, precision = basis_and_precision(model_covariance, parameters)

    with np.errstate(divide="ignore", invalid="ignore"):
        extra = extra_variance(broadcast("weights", weights, data.shape), noise)
        log_data = np.log(data)
    per_sample = (
        as_rows(log_data, float, keep=2),
        as_rows(broadcast("ray_parameter", slowness, data.shape), float, keep=2),
        as_rows(extra, float, keep=2),
    )
    logs = np.log(as_rows(start, float, keep=2))
    tolerance = _TOLERANCE_WITHOUT_PRIOR if model_covariance is None else TOLERANCE
    update, covariance, resolution, condition = gauss_newton(
        per_sample, logs, basis, tuple(precision[_UPPER]), noise, 2.0 * (nu + 2), tolerance
    )
    if model_covariance is None:
        undetermined = resolution[:, :1] == 0
        update[np.broadcast_to(undetermined, update.shape)] = np.nan

    found = estimate_from(logs, basis, update, covariance, resolution, condition, parameters)
    return ElasticEstimate(
        values={name: each.reshape(shape) for name, each in found.values.items()},
        log_std={name: each.reshape(shape) for name, each in found.log_std.items()},
        resolution={name: each.reshape(shape) for name, each in found.resolution.items()},
        condition_number=condition.reshape(shape),
        logarithms=found.logarithms.reshape(*leading, 3, -1),
    )


def extra_variance(weights: Array, data_covariance: Array) -> Array:
    """What weights (..., ray, time) below one add to the variance of each datum."""
    # One over the diagonal of the precision is the variance that no other ray shares.
    unshared = 1 / np.diag(np.linalg.inv(data_covariance))[:, None]
    inflation = np.maximum(1 / weights - 1, 0)
    return inflation * unshared.astype(inflation.dtype)


def estimate_from(
    background: Array,
    basis: Array,
    update: Array,
    covariance: Array,
    resolution: Array,
    condition: Array,
    parameters: int,
) -> ElasticEstimate:
    """Name what a kernel found, which is as `gauss_newton` returns it for so many parameters.

    `background` (cdp, 3, time) holds ln vp, vs and density, which change by `basis @ update`.
    """
    size = basis.shape[1]
    values, log_std = {}, {}
    for name in PROPERTIES[parameters]:
        by_parameter = LOG_WEIGHTS[name] @ basis
        change = _weighted_sum(by_parameter, update)
        values[name] = np.exp(_weighted_sum(LOG_WEIGHTS[name], background) + change)
        # In an upper triangle, each element off the diagonal stands for two.
        by_element = np.outer(by_parameter, by_parameter) * (2 - np.eye(size))
        variance = _weighted_sum(by_element[np.triu_indices(size)], covariance)
        log_std[name] = np.sqrt(np.abs(variance))
    return ElasticEstimate(
        values=values,
        log_std=log_std,
        resolution={name: resolution[:, k] for k, name in enumerate(PARAMETERS[parameters])},
        condition_number=condition,
        logarithms=background + np.stack([_weighted_sum(row, update) for row in basis], axis=1),
    )


def _weighted_sum(weights: ArrayLike, rows: Array) -> Array:
    """Sum rows (cdp, row, time) with a weight on each. NaN stays, even if all weights are zero."""
    # Not a matrix product, whose rounding would depend on how many CDPs are passed at once.
    terms = [
        weight * rows[:, k]
        for k, weight in enumerate(np.asarray(weights).tolist())
        if abs(weight) > _NEGLIGIBLE_WEIGHT
    ]
    if not terms:
        return 0 * rows[:, 0]
    return sum(terms[1:], terms[0])


def basis_and_precision(model_covariance: ArrayLike | None, parameters: int) -> tuple[Array, Array]:
    """Return the matrix from the parameters to ln vp, vs and density, and their prior precision."""
    basis = np.eye(3) if parameters == 3 else np.diag([1.0, 1.0, 0.0])
    precision = np.zeros((3, 3))
    if model_covariance is not None:
        covariance = checked_covariance("model_covariance", model_covariance, 3)
        mix = np.array([LOG_WEIGHTS[name] for name in PARAMETERS[parameters]])
        precision[:parameters, :parameters] = np.linalg.inv(mix @ covariance @ mix.T)
        if parameters == 2:  # the regression of the three logarithms on the two impedances
            basis[:, :2] = covariance @ mix.T @ precision[:2, :2]
    return basis, precision
