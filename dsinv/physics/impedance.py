"""Ray impedance and the reflectivity that it implies (Lu, chapter 1)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsinv.errors import InputError
from dsinv.physics.arrays import Array

# Each property's logarithm, as a sum of those of vp, vs and density.
LOG_WEIGHTS = {
    "p_impedance": (1, 0, 1),
    "s_impedance": (0, 1, 1),
    "vp_vs": (1, -1, 0),
    "vp": (1, 0, 0),
    "vs": (0, 1, 0),
    "density": (0, 0, 1),
}


class Elastic(NamedTuple):
    """An isotropic rock: velocities in m/s, density in g/cm³."""

    vp: Array
    vs: Array
    density: Array


Rock = Elastic | Sequence[ArrayLike] | Array


def as_elastic(rock: Rock) -> Elastic:
    if len(rock) != 3:
        raise InputError(f"A rock is (vp, vs, density); this one has {len(rock)} parts.")
    return Elastic(*(np.asarray(part, float) for part in rock))


def from_logarithms(logs: Array) -> Elastic:
    """The rock whose ln vp, vs and density lie along the last axis but one."""
    return Elastic(*np.moveaxis(np.exp(logs), -2, 0))


def log_property(name: str, logs: Array) -> Array:
    """The logarithm of a property (..., time), from ln vp, vs and density (..., 3, time)."""
    terms = [weight * logs[..., k, :] for k, weight in enumerate(LOG_WEIGHTS[name]) if weight]
    return sum(terms[1:], terms[0])


def ray_impedance(rock: Rock, ray_parameter: ArrayLike, nu: float) -> Array:
    """Impedance met by a ray of constant horizontal slowness (Wang, 2003; Lu, 1.20).

    `rock` is (vp, vs, density), broadcast with `ray_parameter` in s/km. At zero this is acoustic
    impedance; past the critical angle it is NaN.
    """
    vp, vs, density = as_elastic(rock)
    p = np.asarray(ray_parameter) / 1000
    cosine_squared = np.where(np.abs(p) * vp < 1, 1 - (p * vp) ** 2, np.nan)
    with np.errstate(invalid="ignore"):
        return density * vp / np.sqrt(cosine_squared) * (1 - (p * vs) ** 2) ** (2 * (nu + 2))


def subcritical(ray_parameter: ArrayLike, vp: Array) -> Array:
    """The ray parameter, cut back where it would graze a fast bed and blow up its impedance."""
    return np.minimum(np.abs(ray_parameter), 950 / vp)


def log_ray_impedance(logs: Array, ray_parameter: ArrayLike, nu: float) -> Array:
    """ln of `ray_impedance`, from ln vp, vs and density (..., 3, time), short of grazing."""
    rock = from_logarithms(logs)
    return np.log(ray_impedance(rock, subcritical(ray_parameter, rock.vp), nu))


def interfaces(logs: Array) -> tuple[Elastic, Elastic]:
    """The rocks above and below the base of each sample. The last lies on its own kind."""
    rock = np.moveaxis(np.exp(logs), -2, 0)
    return Elastic(*rock), Elastic(*np.concatenate([rock[..., 1:], rock[..., -1:]], axis=-1))


def ray_reflectivity(logs: Array, ray_parameter: ArrayLike, nu: float) -> Array:
    """The reflection at the base of each sample that ray impedance implies (Lu, 1.19)."""
    upper, lower = interfaces(logs)
    p = subcritical(ray_parameter, np.maximum(upper.vp, lower.vp))
    above, below = ray_impedance(upper, p, nu), ray_impedance(lower, p, nu)
    return (below - above) / (below + above)


def estimate_nu(vs: ArrayLike, density: ArrayLike) -> float:
    """The exponent ν of ray impedance: the slope of log density on log vs (Lu, 1.22)."""
    x, y = (np.log(np.ravel(part)) for part in np.broadcast_arrays(vs, density))
    known = np.isfinite(x + y)
    if known.sum() < 2 or np.ptp(x[known]) == 0:
        raise InputError("ν needs at least two samples with different vs.")
    x, y = x[known] - x[known].mean(), y[known] - y[known].mean()
    return float(x @ y / (x @ x))
