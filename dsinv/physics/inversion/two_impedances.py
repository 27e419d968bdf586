"""P- and S-impedance from ray impedance: the usual case of `elastic`, made fast."""

import numpy as np

from dsinv.kernels.two_impedances import KEPT_PER_RAY, RESULTS, fit_impedances
from dsinv.kernels.vectors import LANES, workspace
from dsinv.physics.arrays import Array, packed
from dsinv.physics.inversion import elastic


def impedances_from_departures(
    departure: Array,
    ray_parameter: Array,
    background: Array,
    *,
    nu: float,
    model_covariance: Array,
    data_covariance: Array,
    weights: Array,
) -> elastic.ElasticEstimate:
    """As `elastic_from_ray_impedance` with two parameters and a prior, in single precision.

    Parameters
    ----------
    departure : ndarray, shape (cdp, ray, time)
        ln of the ray impedance over that of the background. NaN is left out.
    ray_parameter : ndarray, shape (cdp, ray, time)
        In s/km.
    background : ndarray, shape (cdp, 3, time)
        ln of vp (m/s), vs (m/s) and density (g/cm³).
    nu, model_covariance, data_covariance, weights
        As for `elastic_from_ray_impedance`. The weights are (cdp, ray, time), and positive.
    """
    cdps, rays, samples = departure.shape
    rows = -(-cdps * samples // LANES)

    def in_lanes(values: Array) -> Array:
        lanes = np.full((rays, rows * LANES), np.nan, np.float32)
        for ray in range(rays):
            lanes[ray, : cdps * samples].reshape(cdps, samples)[:] = values[:, ray]
        return lanes.reshape(-1, LANES)

    logs = background.astype(np.float32)
    velocities = np.exp(logs[:, :2]) / np.float32(1000)
    sines = (in_lanes((ray_parameter * velocities[:, wave, None]) ** 2) for wave in (0, 1))
    extra_variance = elastic.extra_variance(weights, data_covariance)
    basis, precision = elastic.basis_and_precision(model_covariance, 2)
    upper = np.triu_indices(2)
    numbers = np.r_[basis[:2, :2].ravel(), precision[upper], 2 * (nu + 2), elastic.TOLERANCE]
    results = np.empty((RESULTS * rows, LANES), np.float32)
    fit_impedances(
        (in_lanes(departure), next(sines), next(sines), in_lanes(extra_variance)),
        packed(numbers),
        packed(data_covariance).ravel(),
        (workspace(KEPT_PER_RAY * rays + 1), workspace(rays * rays)),
        results,
    )
    found = results.reshape(RESULTS, -1)[:, : cdps * samples].reshape(RESULTS, cdps, samples)
    update, covariance, resolution, condition = np.split(found.swapaxes(0, 1), [2, 5, 7], axis=1)
    return elastic.estimate_from(
        logs, basis[:, :2], update, covariance, resolution, condition[:, 0], 2
    )
