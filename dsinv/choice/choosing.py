"""Try the candidates at wells that are left out, and take one or a blend."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from dsinv.choice.anomalies import usual_loss
from dsinv.choice.candidates import CANDIDATES, RAY, Candidate
from dsinv.errors import InputError
from dsinv.formats.stores.records import Record, stored
from dsinv.methods.protocol import InversionSetup, TrainingData
from dsinv.methods.trials import Trial, invert_at_wells
from dsinv.physics.arrays import Array
from dsinv.variables import determined

_SHARES = (1.0, 0.5)  # of a candidate's method. The rest is `ray-impedance`.


@dataclass(frozen=True)
class Choice(Record):
    """What was tried, how it fared at the wells, and what was taken."""

    methods: Array = stored("candidate_method", "candidate", "1", "Method of the candidate")
    shares: Array = stored(
        "candidate_share", "candidate", "1", "Its share; the rest is of ray-impedance"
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
    usual_loss: Array = stored(
        "candidate_usual_loss",
        "candidate_property",
        "1",
        "Most of an anomaly of ray-impedance, in ln, that its method loses at the wells",
    )

    @property
    def method(self) -> Candidate:
        """That of the one that was taken."""
        return CANDIDATES[self.methods[self.taken]]

    @property
    def share(self) -> float:
        """Its share."""
        return float(self.shares[self.taken])


def choose(training: TrainingData, setup: InversionSetup) -> tuple[Choice, dict[Candidate, Record]]:
    """The choice, and the hyperparameters of each method that was tried.

    If no well can be left out, it is `ray-impedance`.
    """
    names, wells = list(determined(setup.seismic, terms=2)), training.left_out
    records, unknown = {RAY: _trained(RAY, training, setup)}, np.full(len(names), np.nan)
    untried = Choice(
        np.array([RAY.name], object),
        np.ones(1),
        np.array(names, object),
        unknown[None],
        unknown,
        0,
        unknown,
    )
    if wells is None:
        return untried, records

    logs = {RAY: _at_wells(RAY, records[RAY], wells, setup)}
    for each in CANDIDATES.values():
        if each != RAY and each.can_be_tried(wells, setup):
            with contextlib.suppress(InputError, np.linalg.LinAlgError):  # if it does not settle
                records[each] = _trained(each, training, setup)
                logs[each] = _at_wells(each, records[each], wells, setup)
    options = [(each, share) for share in _SHARES for each in logs if share == 1 or each != RAY]
    trials = [
        Trial.of(wells, share * logs[each] + (1 - share) * logs[RAY], names)
        for each, share in options
    ]
    taken = best_of(trials)
    choice = replace(
        untried,
        methods=np.array([each.name for each, _ in options], object),
        shares=np.array([share for _, share in options]),
        error=np.array([trial.percent for trial in trials]),
        background_error=Trial.of(wells, wells.block.background, names).percent,
        taken=taken,
        usual_loss=usual_loss(wells, logs[RAY], logs[options[taken][0]], names),
    )
    return choice, records


def best_of(trials: list[Trial]) -> int:
    """Go through the candidates in order, and leave the one in hand only for a clear gain."""
    best = 0
    for number, trial in enumerate(trials):
        if trial.is_clearly_better_than(trials[best]):
            best = number
    return best


def _trained(each: Candidate, training: TrainingData, setup: InversionSetup) -> Record:
    return each.method.calibrate(each.wells(training), each.setup(setup), each.method.settings())


def _at_wells(each: Candidate, record: Record, wells: TrainingData, setup: InversionSetup) -> Array:
    answers = invert_at_wells(each.configured(record), each.wells(wells), each.setup(setup))
    return np.concatenate([answer.logs for answer in answers])
