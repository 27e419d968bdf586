"""Try the candidates at wells that are left out, and take one or a blend of two."""

import itertools
from dataclasses import dataclass

import numpy as np

from dsinv.choice.candidates import CANDIDATES, RAY, Candidate
from dsinv.errors import InputError
from dsinv.formats.stores.records import Record, stored
from dsinv.methods.protocol import InversionSetup, TrainingData
from dsinv.methods.trials import Trial, invert_at_wells
from dsinv.physics.arrays import Array
from dsinv.variables import determined

Blend = tuple[Candidate, ...]  # in equal parts; most often of one


@dataclass(frozen=True)
class Choice(Record):
    """What was tried, how it fared at the wells, and what was taken."""

    first: Array = stored("candidate_method", "candidate", "1", "Method of the candidate")
    second: Array = stored(
        "candidate_blended_with", "candidate", "1", "Method that makes half of it, if any"
    )
    properties: Array = stored(
        "candidate_property", "candidate_property", "1", "Name of the property"
    )
    error: Array = stored(
        "candidate_error", "candidate candidate_property", "%", "RMS error at wells left out"
    )
    background_error: Array = stored(
        "candidate_background_error", "candidate_property", "%", "That of the background"
    )
    taken: int = stored("candidate_taken", "", "1", "Number of the candidate that was taken")

    @property
    def blends(self) -> list[Blend]:
        """The methods of each candidate."""
        pairs = zip(self.first.tolist(), self.second.tolist(), strict=True)
        return [tuple(CANDIDATES[name] for name in pair if name) for pair in pairs]

    @property
    def blend(self) -> Blend:
        """Those of the one that was taken."""
        return self.blends[self.taken]


def choose(training: TrainingData, setup: InversionSetup) -> tuple[Choice, dict[Candidate, Record]]:
    """The choice, and the hyperparameters of each method that was tried.

    If no well can be left out, it is `ray-impedance`.
    """
    names, wells = list(determined(setup.seismic, terms=2)), training.left_out
    records = {RAY: _trained(RAY, training, setup)}
    if wells is None:
        unknown = np.full((1, len(names)), np.nan)
        return _choice([(RAY,)], names, unknown, unknown[0], (RAY,)), records

    logs = {}
    for each in CANDIDATES.values():
        if not each.can_be_tried(wells, setup):
            continue
        try:
            records[each] = records.get(each) or _trained(each, training, setup)
            method = each.configured(records[each])
            answers = invert_at_wells(method, each.wells(wells), each.setup(setup))
            logs[each] = np.concatenate([answer.logs for answer in answers])
        except (InputError, np.linalg.LinAlgError):  # it does not settle on these data
            if each == RAY:
                raise
    pairs = [(a, b) for a, b in itertools.combinations(logs, 2) if a.field != b.field]
    trials = {
        blend: Trial.of(wells, np.mean([logs[each] for each in blend], axis=0), names)
        for blend in [*((each,) for each in logs), *pairs]
    }
    errors = np.array([trial.percent for trial in trials.values()])
    background = Trial.of(wells, wells.block.background, names).percent
    return _choice(list(trials), names, errors, background, best_of(trials)), records


def best_of(trials: dict[Blend, Trial]) -> Blend:
    """Go through the candidates in order, and leave the one in hand only for a clear gain."""
    best = next(iter(trials))
    for blend, trial in trials.items():
        if trial.is_clearly_better_than(trials[best]):
            best = blend
    return best


def _trained(each: Candidate, training: TrainingData, setup: InversionSetup) -> Record:
    return each.method.calibrate(each.wells(training), each.setup(setup), each.method.settings())


def _choice(
    blends: list[Blend], names: list[str], errors: Array, background: Array, taken: Blend
) -> Choice:
    first, second = np.array(
        [[*(each.name for each in blend), ""][:2] for blend in blends], object
    ).T
    return Choice(first, second, np.array(names, object), errors, background, blends.index(taken))
