"""What the methods with a posterior share: their keys, their outputs, and their trial at wells."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field
from scipy import linalg

from dsinv import variables
from dsinv.errors import InputError
from dsinv.formats.stores.schema import Variable
from dsinv.methods.protocol import Inversion, TrainingData
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import LOG_WEIGHTS
from dsinv.physics.statistics import covariance_with_gaps
from dsinv.settings import Positive
from dsinv.variables import Z_95, SeismicKind

T = TypeVar("T")

_DAMPINGS = (1.0, 1.6, 2.5, 4.0)  # factors on the noise, tried in turn; none trusts the data more
_WORTHWHILE = 0.9  # share of the error that more damping must get below, as a few wells are noisy
_REALISED = ("p_impedance", "s_impedance", "density")  # from which the other properties follow
BYTES_PER_DRAW = 100  # for each sample of a realisation, while it is made


class BayesSettings(Inversion):
    """The keys of `[inversion]` for `bayes`."""

    damping: Positive | None = None
    """Multiplies the noise that the ties show. By default 1, or more if the wells ask for it."""
    realisations: Annotated[int, Field(ge=0, le=1000)] = 0
    """How many draws from the posterior to store."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """Another seed gives other realisations."""


def posterior_outputs(seismic: SeismicKind, realisations: int) -> dict[str, Variable]:
    """All properties with their standard deviations, and any realisations."""
    properties = variables.determined(seismic)
    realised = {
        f"{name}_realisations": variables.per_stack(
            "realisation", variable.units, f"Realisations of {variable.long_name}", variable.look
        )
        for name, variable in properties.items()
        if realisations and name in _REALISED
    }
    return variables.with_deviations(properties) | realised


def realised_properties(logs: Array) -> dict[str, Array]:
    """The stored realisations, from ln of their vp, vs and density (cdp, realisation, 3, time)."""
    values = variables.values_of(logs, _REALISED)
    return {f"{name}_realisations": values[name] for name in _REALISED}


def _clearly_less(error: float, least: float) -> bool:
    return not np.isfinite(least) or error <= _WORTHWHILE * least


def choose_damping(
    at_wells: Callable[[float], tuple[T, Any]],
    stated: float | None,
    clearly_less: Callable[[Any, Any], bool] = _clearly_less,
) -> tuple[float, T]:
    """Raise the damping while that clearly helps, unless one is `stated`; and give its answer.

    `at_wells` gives the answer at the wells for a damping, and its error. `clearly_less` compares
    such an error with the least so far.
    """
    best, *others = [stated] if stated else _DAMPINGS
    best_answer, least_error = at_wells(best)
    for damping in others:
        answer, error = at_wells(damping)
        if not clearly_less(error, least_error):
            break
        best, best_answer, least_error = damping, answer, error
    return best, best_answer


def excess_covariance(
    training: TrainingData, logs: Array, stated: Array, prior_covariance: Array
) -> Array:
    """By how much (3, 3) the errors at the wells exceed what the posterior states.

    `logs` (well, 3, time) are its mean, and `stated` (well, time, 3, 3) is its covariance. A few
    logs hold too few long periods to show the prior how wrong the background can be.
    """
    errors = _errors(training, logs)
    stated = stated[np.isfinite(errors[:, 0])].mean(axis=0)
    excess = covariance_with_gaps(errors.swapaxes(0, 1).reshape(3, -1)) - stated
    return _only_wider(excess, prior_covariance)


def excess_for_cover(
    training: TrainingData, logs: Array, stated: Array, prior_covariance: Array
) -> Array:
    """The same for errors that are far from Gaussian: what puts 95% of each log in its interval.

    A mean square would be set by the few beds that are missed whole, and by the doubt at contacts.
    """
    errors = _errors(training, logs)
    known, mixes = np.isfinite(errors).all(axis=1), np.array(list(LOG_WEIGHTS.values()), float)
    squares = (errors.swapaxes(1, 2)[known] @ mixes.T / Z_95) ** 2
    lacking = squares - np.einsum("pi,sij,pj->sp", mixes, stated[known], mixes)
    # The variances of the six properties give the six elements of the covariance.
    terms = (mixes[:, :, None] * mixes[:, None]).reshape(len(mixes), -1)
    excess = np.linalg.lstsq(terms, np.quantile(lacking, 0.95, axis=0))[0].reshape(3, 3)
    return _only_wider(excess, prior_covariance)


def _errors(training: TrainingData, logs: Array) -> Array:
    block = training.block
    errors = np.where((block.live & block.inside)[:, None], logs - training.logs, np.nan)
    if not np.isfinite(errors).any():
        raise InputError(
            "The inversion does not settle at any well. Check the ties, or raise inversion.damping."
        )
    return errors


def _only_wider(excess: Array, prior_covariance: Array) -> Array:
    """Keep only the directions in which the posterior states too little."""
    values, vectors = linalg.eigh(excess, prior_covariance)
    vectors = prior_covariance @ vectors
    return (vectors * values.clip(0)) @ vectors.T
