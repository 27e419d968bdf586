"""Alemie's sparse reflectivities of two or three terms, merged with the background."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dsinv import variables
from dsinv.formats.stores.records import Record, stored
from dsinv.formats.stores.schema import Axis, Variable
from dsinv.members import Workload
from dsinv.methods.protocol import Crossover, Inversion, InversionSetup, Method, TrainingData
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.notes import warn
from dsinv.physics.arrays import Array
from dsinv.physics.inversion.cauchy import HYPER_LIMITS, PriorKind, Rule, SparseAvoProblem
from dsinv.physics.inversion.gaussian import linear_synthetics
from dsinv.physics.inversion.gli import CROSSOVERS, integrate_steps
from dsinv.physics.inversion.priors import cauchy_scale_matrix
from dsinv.settings import Positive
from dsinv.variables import SeismicKind

# From ln vp, vs and density to the terms: ln of both impedances, or those three themselves.
_TERMS = {2: np.array([[1.0, 0, 1], [0, 1, 1]]), 3: np.eye(3)}
_ITERATIONS = (2, 5)  # tried at the wells: mildly sparse, and sparse
_JITTER = 0.02  # of the first term's scatter: too small to matter unless a log has none of its own
_NEAR_LIMIT = 1.1  # a hyper-parameter within this factor of a limit means that the rule found none
_LONGEST_SOLVE = 1024  # samples: longer traces are solved in overlapping parts, to bound memory
_USUAL_WAVELET = 80  # samples: the band's width in the plan, which is made before any wavelet
_BYTES_IN_LANES = 64  # of one number in the widest vector: 16 lanes of float32


class CauchySettings(Inversion):
    """The keys of `[inversion]` for `cauchy`."""

    parameters: Literal[2, 3] = 3
    """2 for P- and S-impedance, by Fatti's form; 3 for Vp, Vs and density."""
    prior: PriorKind = "multivariate"
    """A Cauchy distribution of all terms together, or of each alone; or a Gaussian."""
    hyper: Positive | Rule = "chi-square"
    """Multiplies the weight of the prior, or names the rule that chooses that."""
    iterations: Annotated[int, Field(ge=1, le=100)] | None = None
    """Of the reweighting; more are sparser. By default 2 or 5, as fits the wells best."""
    crossover: Crossover | None = None
    """Hz below which the result follows the background. By default what fits the wells best."""


@dataclass(frozen=True)
class Hyperparameters(Record):
    """The prior on the reflectivities, and how they are solved for and merged."""

    scale_matrix: Array = stored(
        "scale_matrix", "term other_term", "1", "Scale matrix of the prior, or its covariance"
    )
    iterations: int = stored("iterations", "", "1", "Iterations of the reweighting")
    prior_weight: float = stored("hyper", "", "1", "Factor on the weight of the prior")
    crossover: float = stored(
        "crossover", "", "Hz", "Frequency below which the result follows the background"
    )


@dataclass(frozen=True)
class _Trial:
    """Some hyperparameters, and how they fare at the wells."""

    hyperparameters: Hyperparameters
    error: float
    rule_failed: bool


class Cauchy(Method[CauchySettings, Hyperparameters]):
    """Sparse reflectivities under a multivariate Cauchy prior (Alemie, chapters 3 to 5)."""

    settings = CauchySettings
    costs = (3,)
    record = Hyperparameters

    def outputs(self, settings: CauchySettings, seismic: SeismicKind) -> dict[str, Variable]:
        """The properties that its terms determine, without standard deviations."""
        return variables.determined(seismic, settings.parameters)

    def optional_outputs(self, settings: CauchySettings) -> dict[str, Variable]:
        """The reflectivity of each term."""
        terms = "vp, vs and density" if settings.parameters == 3 else "P- and S-impedance"
        long_name = f"Steps of ln {terms} to the next sample"
        return {"reflectivity": variables.per_stack("term", "1", long_name)}

    def axes(self, settings: CauchySettings) -> dict[str, Axis]:
        """The number of each term."""
        return {"term": Axis.named("term", np.arange(settings.parameters))}

    def memory(self, settings: CauchySettings, workload: Workload) -> int:
        """The usual arrays, and two banded matrices of three terms."""
        band = 3 * min(workload.samples, _LONGEST_SOLVE) * 3 * _USUAL_WAVELET
        return super().memory(settings, workload) + 2 * band * _BYTES_IN_LANES

    def calibrate(
        self, training: TrainingData, setup: InversionSetup, settings: CauchySettings
    ) -> Hyperparameters:
        """The prior from the logs, and the iterations and crossover that recover them best."""
        if settings.prior == "gaussian":
            iteration_counts = [1]  # there is nothing to reweight
        else:
            iteration_counts = [settings.iterations] if settings.iterations else list(_ITERATIONS)
        scale_matrix = _scale_matrix(training, settings)
        trials = []
        for iterations in iteration_counts:
            start = Hyperparameters(scale_matrix, iterations, prior_weight=1.0, crossover=1.0)
            prior_weight = _prior_weight(training.sample, setup, settings, start)
            start = replace(start, prior_weight=prior_weight or 1.0)
            problem, _ = _problem(training.block, setup, settings, start)
            steps = problem.solve(start.prior_weight)
            for crossover in [settings.crossover] if settings.crossover else CROSSOVERS:
                logs = _merge_with_background(steps, training.block, setup, crossover)
                error = training.error(variables.values_of(logs, setup.seismic.impedances))
                trials.append(
                    _Trial(replace(start, crossover=crossover), error, prior_weight is None)
                )
        best = min(trials, key=lambda trial: trial.error)
        if best.rule_failed:
            warn(
                f"The {settings.hyper} rule finds no hyper-parameter, so 1 is used "
                "(key: inversion.hyper)."
            )
        return best.hyperparameters

    def invert(
        self,
        block: Block,
        setup: InversionSetup,
        settings: CauchySettings,
        hyperparameters: Hyperparameters,
    ) -> InvertedBlock:
        """Solve for the reflectivities, and sum them onto the background."""
        problem, background_synthetics = _problem(block, setup, settings, hyperparameters)
        steps = problem.solve(hyperparameters.prior_weight)
        logs = _merge_with_background(steps, block, setup, hyperparameters.crossover)
        background_steps = np.diff(block.background, append=block.background[..., -1:])
        to_terms = _TERMS[settings.parameters]
        background_terms = (to_terms[..., None] * background_steps[:, None]).sum(axis=2)
        return InvertedBlock(
            logs=logs,
            synthetics=background_synthetics + problem.linear_synthetics(steps),
            properties=variables.values_of(logs, self.outputs(settings, setup.seismic)),
            extras={"reflectivity": steps + background_terms},
        )


def _scale_matrix(training: TrainingData, settings: CauchySettings) -> Array:
    """Cauchy scale matrix, or covariance, of the reflectivity that the background lacks."""
    steps = _TERMS[settings.parameters] @ np.diff(training.logs - training.block.background)
    # A log that a relation filled has no scatter of its own, which would make the matrix singular.
    jitter = np.random.default_rng(0).standard_normal(steps.shape)
    steps += _JITTER * np.nanstd(steps[:, 0]) * jitter
    by_term = steps.swapaxes(0, 1).reshape(settings.parameters, -1)
    by_term = by_term[:, np.isfinite(by_term).all(axis=0)]
    return np.cov(by_term) if settings.prior == "gaussian" else cauchy_scale_matrix(by_term)


def _prior_weight(
    sample: Block, setup: InversionSetup, settings: CauchySettings, start: Hyperparameters
) -> float | None:
    """As the job states it, or by its rule on a sample of CDPs; None if the rule finds none."""
    if not isinstance(settings.hyper, str):
        return settings.hyper
    problem, _ = _problem(sample, setup, settings, start)
    weight = problem.choose(settings.hyper)
    return (
        weight if _NEAR_LIMIT * HYPER_LIMITS[0] < weight < HYPER_LIMITS[1] / _NEAR_LIMIT else None
    )


def _problem(
    block: Block, setup: InversionSetup, settings: CauchySettings, hyperparameters: Hyperparameters
) -> tuple[SparseAvoProblem, Array]:
    """The inverse problem of what the background does not explain; and the background's stacks."""
    forward_model = setup.forward_model
    wavelets = forward_model.scaled_wavelets
    coefficients = forward_model.reflections.linearised(block.background, block.ray_parameter)
    background_synthetics = linear_synthetics(wavelets, coefficients, block.background)
    weight = np.minimum(block.weight, 1) / forward_model.noise[:, None].astype(np.float32) ** 2
    problem = SparseAvoProblem(
        np.where(weight > 0, block.amplitude - background_synthetics, 0),
        weight,
        # With the impedances for terms, Fatti's coefficients are those of the two velocities.
        coefficients[:, :, : settings.parameters],
        wavelets,
        hyperparameters.scale_matrix,
        settings.prior,
        hyperparameters.iterations,
        _LONGEST_SOLVE,
    )
    return problem, background_synthetics


def _merge_with_background(
    steps: Array, block: Block, setup: InversionSetup, crossover: float
) -> Array:
    """ln of vp, vs and density (cdp, 3, time): the background, plus the steps above `crossover`."""
    logs = block.background.copy()
    terms = steps.shape[1]
    logs[:, :terms] += integrate_steps(steps, setup.forward_model.sample_interval, crossover)
    return logs
