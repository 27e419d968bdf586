"""Lu's chain: sparse reflectivity, then ray impedance by GLI, then elastic parameters."""

import itertools
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import ndimage

from dsinv.formats.records import Record, stored
from dsinv.formats.stores import CUBE, Variable
from dsinv.methods import variables
from dsinv.methods.protocol import Block, Examples, Inversion, Method, Setup, synthetics
from dsinv.physics import elastic
from dsinv.physics.arrays import Array
from dsinv.physics.gli import impedance_from_reflectivity
from dsinv.physics.impedance import (
    LOG_WEIGHTS,
    from_logarithms,
    log_property,
    log_ray_impedance,
    ray_reflectivity,
    subcritical,
)
from dsinv.physics.reflectivity import cauchy_scale, sparse_reflectivity
from dsinv.physics.statistics import covariance_with_gaps
from dsinv.physics.wavelets import convolve
from dsinv.settings import Positive

_DAMPINGS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0)
_CROSSOVERS = (1.0, 2.0, 3.0, 4.5, 6.0)  # Hz
_WELL_COVERED = 0.4  # the least weight of a sample that teaches anything about a stack
_UNSHARED = 0.01  # of each stack's error, so that no combination of stacks looks exact


class RayImpedanceSettings(Inversion):
    parameters: Literal[2, 3] = 2
    """2 for P- and S-impedance; 3 for Vp, Vs and density."""
    iterations: Annotated[int, Field(ge=1, le=50)] | None = None
    """1 is least squares, and more are sparser. By default 1 or 2, as fits the wells best."""
    merge: bool = False
    """Keep least squares inside the wavelet's band, and take Cauchy only outside it."""
    cauchy_scale: Positive | None = None
    """The scale of the Cauchy prior. By default by maximum likelihood from the wells."""
    damping: Positive | None = None
    """Multiplies the noise in the deconvolution. By default what fits the wells best."""
    crossover: Annotated[float, Field(gt=0, le=20)] | None = None
    """Hz below which impedance follows the background. By default what fits the wells best."""


@dataclass(frozen=True)
class Tuning(Record):
    cauchy_scale: Array = stored("stack", "1", "Scale of the Cauchy prior on reflectivity")
    reflectivity_std: Array = stored("stack", "1", "Standard deviation of reflectivity")
    iterations: int = stored("", "1", "Iterations of the deconvolution")
    damping: float = stored("", "1", "Factor on the noise in the deconvolution")
    crossover: float = stored("", "Hz", "Frequency below which impedance follows the background")
    recovery: Array = stored(
        "stack", "1", "Share of the departure from the background that is found"
    )
    data_covariance: Array = stored(
        "stack other_stack", "1", "Covariance of the errors of ln ray impedance"
    )


def outputs(settings: RayImpedanceSettings, post_stack: bool) -> dict[str, Variable]:
    if post_stack:
        return variables.with_deviations(["p_impedance"])
    found = variables.with_deviations(elastic.PROPERTIES[settings.parameters])
    found["ray_impedance"] = variables.per_stack(
        "ray_parameter", variables.IMPEDANCE, "Ray impedance"
    )
    for name in elastic.PARAMETERS[settings.parameters]:
        long_name = f"Resolution of {variables.PROPERTIES[name].long_name}"
        found[f"{name}_resolution"] = Variable(CUBE, "1", long_name)
    return found | {"condition_number": Variable(CUBE, "1", "Condition number of the last step")}


def invert(block: Block, setup: Setup, tuning: Tuning) -> dict[str, Array]:
    nu, background = setup.rocks.nu, block.background[:, None]
    smooth = _background_reflectivity(block, setup)
    reflectivity = _deconvolved(block, smooth, setup, tuning)
    departure = _departure(reflectivity, smooth, setup, tuning.crossover)
    departure[block.weight == 0] = np.nan
    nominal = log_ray_impedance(background, setup.signal.stack_centre[:, None], nu)
    found = {"reflectivity": reflectivity, "ray_impedance": np.exp(nominal + departure)}
    departure /= tuning.recovery[:, None]
    if setup.post_stack:
        logs, cubes = _acoustic(block, setup, tuning, departure[:, 0])
    else:
        logs, cubes = _elastic(block, setup, tuning, departure)
    modelled = ray_reflectivity(logs[:, None], block.ray_parameter, nu)
    return found | cubes | {"synthetics": synthetics(modelled, setup.signal)}


def fit(examples: Examples, setup: Setup) -> Tuning:
    """Choose the settings that find the logs best, and measure what they miss."""
    block, settings, nu = examples.block, setup.settings, setup.rocks.nu
    logged, smooth = (
        log_ray_impedance(logs[:, None], block.ray_parameter, nu)
        for logs in (examples.logs, block.background)
    )
    true = np.where(block.weight >= _WELL_COVERED, logged - smooth, np.nan)
    pooled = ray_reflectivity(examples.logs[:, None], block.ray_parameter, nu)[..., :-1]
    series = [r if np.isfinite(r).sum() > 30 else pooled for r in pooled.swapaxes(0, 1)]
    start = Tuning(
        cauchy_scale=np.array([settings.cauchy_scale or cauchy_scale(r[r != 0]) for r in series]),
        reflectivity_std=np.array([np.nanstd(r) for r in series]),
        iterations=1,
        damping=1.0,
        crossover=1.0,
        recovery=np.ones(len(series)),
        data_covariance=np.eye(len(series)),
    )
    background, trials = _background_reflectivity(block, setup), []
    for iterations, damping in itertools.product(
        [settings.iterations]
        if settings.iterations
        else (2,)
        if settings.merge or settings.cauchy_scale
        else (1, 2),
        [settings.damping] if settings.damping else _DAMPINGS,
    ):
        tuning = replace(start, iterations=iterations, damping=damping)
        reflectivity = _deconvolved(block, background, setup, tuning)
        for crossover in [settings.crossover] if settings.crossover else _CROSSOVERS:
            found = _departure(reflectivity, background, setup, crossover)
            trials.append((replace(tuning, crossover=crossover), found))
    best, found = min(trials, key=lambda trial: np.nanmean((trial[1] - true) ** 2))
    recovery, covariance = _errors(found, true)
    return replace(best, recovery=recovery, data_covariance=covariance)


def _errors(found: Array, true: Array) -> tuple[Array, Array]:
    """Split what was found into a share of the truth, and an error that is unrelated to it."""
    shared, power = np.nansum(found * true, axis=(0, 2)), np.nansum(true**2, axis=(0, 2))
    taught = np.isfinite(true).sum(axis=(0, 2)) > 30
    recovery = np.where(taught, shared / np.maximum(power, 1e-30), shared.sum() / power.sum())
    recovery = recovery.clip(0.05, None)
    error = (found / recovery[:, None] - true).swapaxes(0, 1).reshape(len(recovery), -1)
    covariance = covariance_with_gaps(np.where(taught[:, None] | ~taught.any(), error, np.nan))
    return recovery, covariance * (1 + _UNSHARED * np.eye(len(error)))


def _background_reflectivity(block: Block, setup: Setup) -> Array:
    found = ray_reflectivity(block.background[:, None], block.ray_parameter, setup.rocks.nu)
    return np.nan_to_num(found)


def _deconvolved(block: Block, smooth: Array, setup: Setup, tuning: Tuning) -> Array:
    """The reflectivity (cdp, stack, time), given the background's.

    Only what the background leaves unexplained is deconvolved. So where the wavelet has no
    energy the result is the background, and the spectrum has no hole.
    """
    settings, signal = setup.settings, setup.signal
    reflectivity = np.empty_like(block.amplitude)
    for k, wavelet in enumerate(signal.kernels()):
        noise = tuning.damping * signal.noise[k]
        prewhitening = (noise / tuning.reflectivity_std[k]) ** 2 / (wavelet @ wavelet)
        reflectivity[:, k] = smooth[:, k] + sparse_reflectivity(
            block.amplitude[:, k] - convolve(smooth[:, k], wavelet),
            wavelet,
            scale=tuning.cauchy_scale[k],
            noise=noise,
            iterations=tuning.iterations,
            prewhitening=max(prewhitening, 1e-4),
            weights=block.weight[:, k],
            merge=settings.merge,
        )
    return reflectivity


def _departure(reflectivity: Array, smooth: Array, setup: Setup, crossover: float) -> Array:
    """ln of ray impedance over the background's."""
    start = np.exp(2 * (np.cumsum(np.arctanh(smooth), axis=-1) - np.arctanh(smooth)))
    dt = setup.signal.sample_interval
    return np.log(
        impedance_from_reflectivity(reflectivity, start, dt=dt, crossover=crossover) / start
    )


def _elastic(
    block: Block, setup: Setup, tuning: Tuning, departure: Array
) -> tuple[Array, dict[str, Array]]:
    rays = subcritical(block.ray_parameter, np.exp(block.background[:, :1]))
    smooth = log_ray_impedance(block.background[:, None], rays, setup.rocks.nu)
    # A sample beside a mute is only as well determined as the wavelet around it is covered.
    reach = setup.signal.wavelet.shape[1] // 8 * 2 + 1
    weights = ndimage.uniform_filter1d(block.weight.clip(0, 1), reach, mode="nearest")
    estimate = elastic.elastic_from_ray_impedance(
        np.exp(smooth + departure),
        rays,
        from_logarithms(block.background),
        nu=setup.rocks.nu,
        parameters=setup.settings.parameters,
        model_covariance=setup.rocks.model_covariance,
        data_covariance=tuning.data_covariance,
        weights=weights.clip(1e-3),
    )
    cubes = estimate.values | {"condition_number": estimate.condition_number}
    cubes |= {f"{name}_log_std": std for name, std in estimate.log_std.items()}
    cubes |= {f"{name}_resolution": share for name, share in estimate.resolution.items()}
    return estimate.logarithms, cubes


def _acoustic(
    block: Block, setup: Setup, tuning: Tuning, departure: Array
) -> tuple[Array, dict[str, Array]]:
    weights = np.array(LOG_WEIGHTS["p_impedance"])
    prior, error = weights @ setup.rocks.model_covariance @ weights, tuning.data_covariance[0, 0]
    logs = block.background.copy()
    logs[:, 0] += departure * prior / (prior + error)
    std = np.where(np.isnan(departure), np.nan, np.sqrt(prior * error / (prior + error)))
    return logs, {
        "p_impedance": np.exp(log_property("p_impedance", logs)),
        "p_impedance_log_std": std,
    }


METHOD = Method(
    settings=RayImpedanceSettings,
    axis="ray_parameter",
    stacks=5,
    tuning=Tuning,
    fit=fit,
    outputs=outputs,
    optional_outputs={"reflectivity": variables.per_stack("ray_parameter", "1", "Reflectivity")},
    invert=invert,
)
