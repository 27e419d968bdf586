"""Choose the chain's hyperparameters at the wells, and measure what it misses there."""

import itertools
from dataclasses import replace

import numpy as np

from dsinv.methods.impedance.balance import balance_stacks, balancing_filters
from dsinv.methods.impedance.chain import (
    NEGLIGIBLE_TAILS,
    ChainSettings,
    Hyperparameters,
    deconvolve,
)
from dsinv.methods.protocol import InversionSetup, TrainingData
from dsinv.modelling.forward_model import ForwardModel
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import log_ray_impedance, ray_reflectivity
from dsinv.physics.inversion.gli import CROSSOVERS, departure_from
from dsinv.physics.inversion.reflectivity import cauchy_scale
from dsinv.physics.statistics import covariance_with_gaps

# Factors on the noise, each about twice the variance of the last. They lie on both sides of one,
# because the deconvolution takes the noise to be white, which it is not.
_DAMPINGS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0)
# Share of the squared error that a damping of e or 1/e must gain. Less damping with a higher
# crossover often fits the wells as well, and then the noise as it was measured should decide.
_DAMPING_COST = 0.01
_DOUBTS = (0.003, 0.01, 0.03, 0.1)  # shares of the signal's power: from bold to cautious filters
_WELL_COVERED = 0.4  # the least weight of a sample that says anything about a stack
_ENOUGH_SAMPLES = 30  # of a stack at the wells; with fewer, the other stacks stand in for it
_LEAST_RECOVERY = 0.05  # share of the truth: dividing by less would only blow up noise
_UNSHARED = 0.01  # share of each stack's error variance, so that no sum of stacks looks exact
_ROUNDING = 1e-5  # of the largest singular value: less than this is the rounding of float32


def train_chain(
    training: TrainingData, setup: InversionSetup, settings: ChainSettings
) -> Hyperparameters:
    """The hyperparameters that recover the logs' ray impedances best, with their errors.

    `std_factor` is left at one, because it needs the second half of the chain.
    """
    block, nu = training.block.of_stacks(setup.forward_model.pp), setup.prior.nu
    logged = log_ray_impedance(training.logs[:, None], block.ray_parameter, nu)
    smooth = log_ray_impedance(block.background[:, None], block.ray_parameter, nu)
    true = np.where(block.weight >= _WELL_COVERED, logged - smooth, np.nan)

    best, departure = _best_deconvolution(training, setup, settings, true)
    departure = np.where(block.weight > 0, departure, np.nan).astype(np.float32)
    candidates = [best.balance_filters]
    if settings.balance and not setup.seismic.post_stack:
        dampings = _effective_dampings(setup.forward_model, best)
        candidates += [balancing_filters(setup, dampings, best.crossover, d) for d in _DOUBTS]
    filters = min(candidates, key=lambda f: _unexplained(balance_stacks(departure, f), training))
    recovery, covariance = _recovery_and_error(balance_stacks(departure, filters), true)
    return replace(
        best,
        balance_filters=filters,
        recovery=recovery,
        data_covariance=covariance,
        negligible_tails=NEGLIGIBLE_TAILS,
    )


def _from_logs(
    training: TrainingData, setup: InversionSetup, settings: ChainSettings
) -> Hyperparameters:
    """The statistics of the logs' reflectivity, with neutral values for all that is not chosen."""
    block, pp = training.block, setup.forward_model.pp
    reflectivity = setup.forward_model.reflections.exact(training.logs, block.ray_parameter)
    reflectivity[:, pp] = ray_reflectivity(
        training.logs[:, None], block.ray_parameter[:, pp], setup.prior.nu
    )
    reflectivity = np.where(block.weight > 0, reflectivity, np.nan)[..., :-1]
    by_stack = [
        series if np.isfinite(series).sum() > _ENOUGH_SAMPLES else reflectivity
        for series in reflectivity.swapaxes(0, 1)
    ]
    return Hyperparameters(
        cauchy_scale=np.array([settings.cauchy_scale or cauchy_scale(r[r != 0]) for r in by_stack]),
        reflectivity_std=np.array([np.nanstd(r) for r in by_stack], float),
        iterations=1,
        damping=1.0,
        crossover=1.0,
        balance_filters=np.eye(pp.stop)[..., None],
        recovery=np.ones(1),
        data_covariance=np.ones(1),
        std_factor=1.0,
        negligible_tails=0.0,  # so that a saving of time cannot tip a close choice
    )


def _best_deconvolution(
    training: TrainingData, setup: InversionSetup, settings: ChainSettings, true: Array
) -> tuple[Hyperparameters, Array]:
    """The iterations, damping and crossover whose departures come nearest to `true`; and those."""
    pp = setup.forward_model.pp
    block, forward_model = training.block.of_stacks(pp), setup.forward_model.of_stacks(pp)
    if settings.iterations:
        iteration_counts = [settings.iterations]
    elif settings.merge or settings.cauchy_scale:
        iteration_counts = [2]  # those keys mean nothing to least squares
    else:
        iteration_counts = [1, 2]
    dampings = [settings.damping] if settings.damping else _DAMPINGS
    crossovers = [settings.crossover] if settings.crossover else CROSSOVERS

    start = _from_logs(training, setup, settings)
    smooth = forward_model.reflections.exact(block.background, block.ray_parameter)
    trials = []
    for iterations, damping in itertools.product(iteration_counts, dampings):
        trial = replace(start, iterations=iterations, damping=damping)
        reflectivity = deconvolve(block, smooth, forward_model, trial, settings.merge)
        for crossover in crossovers:
            departure = departure_from(
                reflectivity, smooth, forward_model.sample_interval, crossover
            )
            trials.append((replace(trial, crossover=crossover), departure))
    errors = [
        np.nanmean((departure - true) ** 2) * (1 + _DAMPING_COST * np.log(trial.damping) ** 2)
        for trial, departure in trials
    ]
    return trials[min(range(len(trials)), key=errors.__getitem__)]


def _effective_dampings(forward_model: ForwardModel, hyperparameters: Hyperparameters) -> Array:
    """What the deconvolution adds to each PP wavelet's power, for a reflection of usual size."""
    pp = forward_model.pp
    noise = hyperparameters.damping * forward_model.noise[pp]
    scale, std = hyperparameters.cauchy_scale[pp], hyperparameters.reflectivity_std[pp]
    if hyperparameters.iterations == 1:
        return (noise / std) ** 2
    return 2 * noise**2 / (scale**2 + (std / 2) ** 2)


def _unexplained(departure: Array, training: TrainingData) -> float:
    """How much of the logs' two impedances no sum of the stacks' departures gives."""
    logs = training.logs - training.block.background
    impedances = (logs[:, :2] + logs[:, 2:]).swapaxes(1, 2)
    known = np.isfinite(impedances[..., 0]) & np.isfinite(departure).any(axis=1)
    known &= training.block.inside
    stacks = np.nan_to_num(departure).swapaxes(1, 2)[known]
    # Balanced stacks span only three curves. What else they hold is rounding, and must not be fit.
    factors = np.linalg.lstsq(stacks, impedances[known], rcond=_ROUNDING)[0]
    return float(np.prod((impedances[known] - stacks @ factors).std(axis=0)))


def _recovery_and_error(departure: Array, true: Array) -> tuple[Array, Array]:
    """The share (stack) of the truth that the departures hold, and the covariance of the rest."""
    shared = np.nansum(departure * true, axis=(0, 2))
    power = np.nansum(true**2, axis=(0, 2))
    covered = np.isfinite(true).sum(axis=(0, 2)) > _ENOUGH_SAMPLES
    recovery = np.where(covered, shared / np.maximum(power, 1e-30), shared.sum() / power.sum())
    recovery = recovery.clip(_LEAST_RECOVERY, None)
    error = (departure / recovery[:, None] - true).swapaxes(0, 1).reshape(len(recovery), -1)
    if covered.any():
        error = np.where(covered[:, None], error, np.nan)
    return recovery, covariance_with_gaps(error) * (1 + _UNSHARED * np.eye(len(error)))
