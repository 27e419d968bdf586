"""The inversion for facies and rock together (after Kemper and Gunning, 2014)."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from dsinv import variables
from dsinv.facies.handover import FACIES, InvertedFacies, trends_in
from dsinv.facies.joint.fallback import chance_of_none, trust_in_beds
from dsinv.facies.joint.neighbours import Neighbours, Ties
from dsinv.facies.joint.posterior import FaciesPosterior, Rock, SharedModel
from dsinv.facies.joint.sampling import SampledFacies, draw_facies, sample_facies, with_mistie
from dsinv.formats.stores.records import Record, nested, stored
from dsinv.formats.stores.schema import Axis, Variable
from dsinv.members import Reach, Workload
from dsinv.methods.blending import blended, with_side_lobes
from dsinv.methods.gaussian import bayes, linear, uncertainty
from dsinv.methods.gaussian.realisations import draw_deviations
from dsinv.methods.protocol import InversionSetup, Method, TrainingData
from dsinv.methods.trials import with_neighbours
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import LOG_WEIGHTS
from dsinv.physics.facies import NO_FACIES
from dsinv.variables import SeismicKind

# Factor on the variance of the scatter about the trends. Real scatter has heavier tails than a
# Gaussian, and without this the largest departures would be taken for beds of another facies.
_HEAVY_TAILS = 1.5
# More damping must bring the error below this share, at most wells. That is stricter than for
# `bayes`, because one bed that is found or missed by chance changes a well's error much.
_WORTHWHILE, _MOST_WELLS = 0.6, 0.75
_BYTES_PER_SAMPLE = 400  # of the cells' arrays, beyond those of any method
_BYTES_PER_FACIES = 120  # for each sample, in its probabilities and their copies
_BYTES_PER_PAIR = 50  # of facies, for each sample, in the exact coefficients at the knots


class JointFaciesSettings(uncertainty.BayesSettings):
    """The keys of `[inversion]` for `joint-facies`."""

    chains: Annotated[int, Field(ge=1, le=1000)] = 1
    """How often to sample each CDP. More give smoother probabilities, and take longer."""


@dataclass(frozen=True)
class Hyperparameters(Record):
    """The scatter inside the beds, the ties between CDPs, and what the wells show to be missing."""

    scatter: Array = stored(
        "bed_covariance",
        "parameter other_parameter",
        "1",
        "Covariance of ln vp, vs and density inside any bed",
    )
    ranges: Array = stored(
        "bed_correlation_ranges", "correlation_term", "ms", "Ranges of its correlation in time"
    )
    first_share: float = stored("bed_correlation_share", "", "1", "Share of the first term")
    damping: float = stored("damping", "", "1", "Factor on the noise")
    excess_covariance: Array = stored(
        "excess_covariance",
        "parameter other_parameter",
        "1",
        "Covariance of the errors at left-out wells, beyond the posterior's",
    )
    trust: float = stored(
        "bed_trust", "", "1", "Share of the rock that comes from the beds, and not from bayes"
    )
    ties: Ties = nested(Ties)


@dataclass(frozen=True)
class _Answer:
    posterior: FaciesPosterior
    sampled: SampledFacies
    probability: Array  # (cdp, facies, time)
    without_mistie: Array  # the same
    rock: Rock


class JointFacies(Method[JointFaciesSettings, Hyperparameters]):
    """Beds of facies in a Markov chain, each with its trend and a Gaussian scatter about that."""

    settings = JointFaciesSettings
    record = Hyperparameters
    kernels = ("gaussian",)
    costs = (6,)
    needs = {
        FACIES: "names the wells' facies curve, or asks for facies to be clustered from their logs"
    }
    likely_cause = (
        "the facies do not describe the rock, the seismic is too poor to place their beds, or the "
        'window is too short to judge. Try other facies, a longer window, or method = "bayes".'
    )

    def reach(self, settings: JointFaciesSettings, record: Hyperparameters | None) -> Reach:
        """The eight CDPs around."""
        return Reach(cdps=1)

    def background_share(self, hyperparameters: Hyperparameters) -> float:
        """None, as far as the beds are trusted to make the low frequencies."""
        return 1 - hyperparameters.trust

    def outputs(self, settings: JointFaciesSettings, seismic: SeismicKind) -> dict[str, Variable]:
        """Those of `bayes`. The job's `[facies]` stores the facies."""
        return uncertainty.posterior_outputs(seismic, settings.realisations)

    def axes(self, settings: JointFaciesSettings) -> dict[str, Axis]:
        """The number of each realisation."""
        return {"realisation": Axis.named("realisation", np.arange(settings.realisations))}

    def memory(self, settings: JointFaciesSettings, workload: Workload) -> int:
        """That of `bayes`, and the arrays of the cells and the contacts."""
        facies = workload.axes["facies_code"] - 1  # "none of these" is no facies
        per_sample = (
            _BYTES_PER_SAMPLE
            + _BYTES_PER_FACIES * facies
            + _BYTES_PER_PAIR * facies**2
            + uncertainty.BYTES_PER_DRAW * settings.realisations
        )
        own = workload.cdps * workload.samples * per_sample
        return super().memory(settings, workload) + linear.solver_bytes(workload) + own

    def calibrate(
        self, training: TrainingData, setup: InversionSetup, settings: JointFaciesSettings
    ) -> Hyperparameters:
        """Choose the damping and the trust in the beds, and measure the errors that remain."""
        trends = trends_in(setup)
        untried = Hyperparameters(
            scatter=_HEAVY_TAILS * trends.pooled_covariance,
            ranges=trends.correlation_ranges,
            first_share=trends.correlation_share,
            damping=1.0,
            excess_covariance=np.zeros((3, 3)),
            trust=1.0,
            ties=Ties.of_sample(training.sample, setup.forward_model),
        )

        def at_wells(damping: float) -> tuple[tuple[Array, Array], Array]:
            uncached, trial = replace(setup), replace(untried, damping=damping)
            answers = [
                _answer(
                    with_neighbours(training, well, 1), uncached.with_learnt(without_it), 1, trial
                )
                for well, without_it in enumerate(training.learnt_without)
            ]
            logs = np.concatenate([answer.rock.logs[:1] for answer in answers])
            stated = np.concatenate(
                [a.posterior.covariance_given(a.probability)[:1] for a in answers]
            )
            return (logs, stated), _errors_at(training, logs, setup)

        damping, (logs, stated) = uncertainty.choose_damping(
            at_wells, settings.damping, _less_at_most_wells
        )
        chosen = replace(untried, damping=damping)
        if wells := training.left_out:  # whose backgrounds know as little of them as the trends do
            linear_logs = _about_background(wells.block, replace(setup), chosen).logs
            chosen = replace(chosen, trust=trust_in_beds(wells, logs, linear_logs, setup))
            logs = linear_logs + chosen.trust * (logs - linear_logs)
        excess = uncertainty.excess_for_cover(training, logs, stated, untried.scatter)
        return replace(chosen, excess_covariance=excess)

    def invert(
        self,
        block: Block,
        setup: InversionSetup,
        settings: JointFaciesSettings,
        hyperparameters: Hyperparameters,
    ) -> InvertedBlock:
        """The mean rock over all sequences of facies, and the probability of each facies."""
        answer = _answer(block, setup, settings.chains, hyperparameters)
        excess = hyperparameters.excess_covariance + setup.prior.unchecked_covariance
        names = list(variables.determined(setup.seismic))
        mixes = np.array([LOG_WEIGHTS[name] for name in names])
        variances = answer.posterior.variances_given(answer.probability, mixes)
        log_std = np.sqrt(variances + np.diag(mixes @ excess @ mixes.T).astype(np.float32)[:, None])
        facies, logs = _realisations(answer, setup, settings, excess)
        inverted = InvertedBlock(
            logs=answer.rock.logs,
            synthetics=answer.rock.synthetics,
            properties=variables.values_of(answer.rock.logs, names),
            log_std={name: log_std[:, k] for k, name in enumerate(names)},
            extras=uncertainty.realised_properties(logs) if settings.realisations else {},
        )
        none = chance_of_none(answer.posterior, answer.rock.logs, answer.probability, setup)
        fallback = 1 - hyperparameters.trust * (1 - with_side_lobes(none, setup.forward_model))
        if fallback.any():
            inverted = blended(inverted, _about_background(block, setup, hyperparameters), fallback)
        found = InvertedFacies(
            probability=(1 - none[:, None]) * answer.probability,
            realisations=np.where(none[:, None] > 0.5, NO_FACIES, facies),
            without_mistie=(1 - none[:, None]) * answer.without_mistie,
            none=none,
        )
        return replace(inverted, for_products={FACIES: found})


def _about_background(
    block: Block, setup: InversionSetup, chosen: Hyperparameters
) -> InvertedBlock:
    """The answer of `bayes`, with this method's damping and excess."""
    linearisation_error = np.zeros_like(setup.forward_model.noise_correlation)
    own = bayes.Hyperparameters(linearisation_error, chosen.damping, chosen.excess_covariance)
    return bayes.Bayes().invert(block, setup, uncertainty.BayesSettings(), own)


def _errors_at(training: TrainingData, logs: Array, setup: InversionSetup) -> Array:
    """Those (well) of ln vp, vs and density (well, 3, time); infinite if nothing is compared."""
    return np.array(
        [
            replace(training, block=training.block[[n]], logs=training.logs[[n]]).error(
                variables.values_of(logs[[n]], setup.seismic.impedances)
            )
            for n in range(len(logs))
        ]
    )


def _less_at_most_wells(errors: Array, least: Array) -> bool:
    compared = np.isfinite(least)
    if not compared.any():
        return True
    ratios = (errors[compared] / least[compared]).clip(max=1 / _WORTHWHILE)
    return bool(np.quantile(ratios, _MOST_WELLS) < _WORTHWHILE)


def _answer(block: Block, setup: InversionSetup, chains: int, chosen: Hyperparameters) -> _Answer:
    shared = SharedModel.of(
        setup, chosen.scatter, chosen.ranges, chosen.first_share, chosen.damping
    )
    posterior = FaciesPosterior(block, setup, shared)
    neighbours = Neighbours.in_block(block, setup.forward_model, chosen.ties.line_steps)
    sampled = sample_facies(posterior, neighbours, chosen.ties.to(neighbours), chains)
    probability = with_mistie(sampled.probability)
    return _Answer(
        posterior=posterior,
        sampled=sampled,
        probability=probability[..., :: shared.cells.per_sample],
        without_mistie=sampled.probability[..., :: shared.cells.per_sample],
        rock=posterior.rock(sampled.visits, probability),
    )


def _realisations(
    answer: _Answer, setup: InversionSetup, settings: JointFaciesSettings, excess: Array
) -> tuple[Array, Array]:
    """Their facies (cdp, realisation, time), and ln of their rock (cdp, realisation, 3, time)."""
    posterior, count = answer.posterior, settings.realisations
    cdps, samples = posterior.block.time.shape
    facies = np.empty((cdps, count, samples), np.int8)
    logs = np.empty((cdps, count, 3, samples), np.float32)
    for number in range(count):
        drawn = draw_facies(answer.sampled, posterior.block.lines, settings.seed, number)
        facies[:, number] = drawn.last[:, :: posterior.cells.per_sample]
        logs[:, number] = posterior.rock(drawn, drawn.probability).logs
    if count:
        logs += draw_deviations(
            posterior.block,
            setup,
            posterior.model,
            posterior.avo_coefficients,
            excess_covariance=excess,
            count=count,
            seed=settings.seed,
        )
    return facies, logs
