"""What the methods with a Gaussian prior share: their model, its solver, and its linear answer."""

from dataclasses import dataclass

import numpy as np

from dsinv.members import Workload
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.block import Block
from dsinv.physics.arrays import Array
from dsinv.physics.inversion.gaussian import GaussianModel, Solution, Solver, linear_synthetics
from dsinv.physics.inversion.priors import temporal_correlation

_LEAST_WHITE = (
    0.03  # share of the noise variance: no wavelet is known well enough to trust its tails
)
_LEAST_WEIGHT = 1e-6  # where the reference CDP is muted, because other CDPs may be live there
_FACTOR_BYTES = 4000  # for a sample and a pair of stacks, while the shared factor is made


@dataclass(frozen=True)
class LinearPosterior:
    """The posterior mean under Aki and Richards's coefficients in the background."""

    logs: Array  # (cdp, 3, time): ln of vp, vs and density
    avo_coefficients: Array  # (cdp, stack, 3, time)
    solution: Solution


def gaussian_model(
    setup: InversionSetup, damping: float = 1.0, more_noise: Array | float = 0.0
) -> GaussianModel:
    """The calibration's prior and noise, as Buland and Omre's model.

    `damping` multiplies the standard deviation of the noise. `more_noise` (stack, stack) is added
    to the covariance of the wavelet-coloured noise, as squared reflectivity.
    """
    key = "model", damping, np.asarray(more_noise).tobytes()
    if key not in setup.cache:
        setup.cache[key] = _gaussian_model(setup, damping, more_noise)
    return setup.cache[key]


def _gaussian_model(
    setup: InversionSetup, damping: float, more_noise: Array | float
) -> GaussianModel:
    forward_model, prior = setup.forward_model, setup.prior
    white_share = max(forward_model.white_share, _LEAST_WHITE)
    # The coloured noise is what the white leaves of the correlation between the stacks.
    values, vectors = np.linalg.eigh(forward_model.noise_correlation)
    coloured_correlation = (vectors * (values - white_share).clip(0)) @ vectors.T
    norms = np.linalg.norm(forward_model.scaled_wavelets, axis=1)
    as_reflectivity = damping * forward_model.noise / norms
    first_range, second_range = prior.correlation_ranges
    return GaussianModel(
        wavelets=forward_model.scaled_wavelets,
        covariance=prior.model_covariance,
        correlation=temporal_correlation(
            forward_model.sample_interval, first_range, second_range, prior.correlation_share
        ),
        coloured=coloured_correlation * np.outer(as_reflectivity, as_reflectivity) + more_noise,
        white=white_share * (damping * forward_model.noise) ** 2,
        least_weight=forward_model.least_weight,
    )


def solver_for(setup: InversionSetup, model: GaussianModel, samples: int) -> Solver:
    """The solver for blocks of this length. It is kept, as making it costs about 500 CDPs."""
    inputs = (
        model.wavelets,
        model.covariance,
        model.correlation,
        model.coloured,
        model.white,
        model.least_weight,
    )
    key = "solver", samples, *(array.tobytes() for array in inputs)
    if key not in setup.cache:
        reference = setup.reference_cdp
        centred = reference.samples_for(samples)
        coefficients = setup.forward_model.reflections.linearised(
            reference.background[None, :, centred], reference.ray_parameter[None, :, centred]
        )[0]
        weight = np.maximum(reference.weight[:, centred], _LEAST_WEIGHT)
        setup.cache[key] = Solver(model, coefficients, weight * setup.forward_model.guard(samples))
    return setup.cache[key]


def solver_bytes(workload: Workload) -> int:
    """The memory that making a solver takes."""
    return _FACTOR_BYTES * workload.samples * workload.stacks**2


def solve(block: Block, setup: InversionSetup, model: GaussianModel) -> LinearPosterior:
    """The posterior mean of a block, m0 + P G' (G P G' + N)^-1 (d - G m0) (Buland and Omre)."""
    coefficients = setup.forward_model.reflections.linearised(block.background, block.ray_parameter)
    residual = block.amplitude - linear_synthetics(model.wavelets, coefficients, block.background)
    solver = solver_for(setup, model, residual.shape[-1])
    solution = solver.solve(residual, coefficients, block.weight)
    return LinearPosterior(block.background + solution.update, coefficients, solution)
