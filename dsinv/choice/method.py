"""The method `auto`: the candidate, or the blend of two, that is best at wells left out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from dsinv import variables
from dsinv.choice.candidates import BAYES, CANDIDATES, ON_CLUSTERS, ON_FACIES, RAY, Candidate
from dsinv.choice.choosing import Choice, choose
from dsinv.choice.clusters import MOST_CLUSTERS, Clusters, learn_clusters
from dsinv.choice.summary import choice_table
from dsinv.facies.handover import FACIES
from dsinv.facies.joint import method as joint_facies
from dsinv.formats.stores.records import Record, nested
from dsinv.formats.stores.schema import Variable
from dsinv.members import Configured, Reach, Workload
from dsinv.members.learning import Learnt, WellSample
from dsinv.members.showing import Table
from dsinv.methods.blending import blended
from dsinv.methods.gaussian import bayes as buland_omre
from dsinv.methods.impedance import chain as lu
from dsinv.methods.impedance.impedances import RayImpedance
from dsinv.methods.protocol import (
    AUTO,
    Inversion,
    InversionSetup,
    Method,
    TrainingData,
    refuse_key_of_others,
)
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.variables import SeismicKind

_BYTES_OF_ANSWER = 64  # for each sample of each stack, with its share of the cubes


class AutoSettings(Inversion):
    """The keys of `[inversion]` for `auto`, which are those that all methods share."""

    @classmethod
    def _refuse_unknown(cls, key: str) -> None:
        if key not in cls.model_fields:
            methods = {each.name: each.method for each in (RAY, BAYES, ON_FACIES)}
            refuse_key_of_others(key, AUTO, methods)
        super()._refuse_unknown(key)


@dataclass(frozen=True)
class Chosen(Record):
    """The choice, and the hyperparameters of the methods in it; of `ray-impedance`, always."""

    choice: Choice = nested(Choice)
    chain: Record = nested(lu.Hyperparameters)
    bayes: Record = nested(buland_omre.Hyperparameters, "bayes_", optional=True)
    joint: Record = nested(joint_facies.Hyperparameters, "joint_", optional=True)

    @property
    def methods(self) -> dict[Candidate, Configured[Method[Any, Any]]]:
        """The one or two that were taken."""
        return {each: each.configured(getattr(self, each.field)) for each in self.choice.blend}


class Auto(Method[AutoSettings, Chosen]):
    """Whichever candidate the wells choose. All work on the stacks of `ray-impedance`."""

    settings = AutoSettings
    record = Chosen
    learns = Clusters
    axis = RayImpedance.axis
    may_use = (FACIES,)
    kernels = tuple({name: 0 for each in CANDIDATES.values() for name in each.method.kernels})
    costs = (RAY.method.costs[0], RAY.method.costs[0] + ON_CLUSTERS.method.costs[0])

    def learn(self, sample: WellSample, settings: AutoSettings) -> Learnt:
        """Clusters of the logs, for `joint-facies` to be tried on."""
        return learn_clusters(sample)

    def reach(self, settings: AutoSettings, record: Chosen | None) -> Reach:
        """The most of the methods that were taken, or that may be."""
        methods = record.methods.values() if record else [ON_CLUSTERS.configured()]
        return Reach(cdps=max(method.reach.cdps for method in methods))

    def outputs(self, settings: AutoSettings, seismic: SeismicKind) -> dict[str, Variable]:
        """The impedances and Vp/Vs with their standard deviations, and each stack's impedance."""
        properties = variables.with_deviations(variables.determined(seismic, terms=2))
        return properties | RayImpedance().stack_outputs(seismic)

    def memory(self, settings: AutoSettings, workload: Workload) -> int:
        """That of `joint-facies`, which is the most, beside the answer of another."""
        codes = max(workload.axes.get("facies_code", 0), 1 + MOST_CLUSTERS)
        most = ON_CLUSTERS.configured().memory(replace(workload, axes={"facies_code": codes}))
        return most + _BYTES_OF_ANSWER * workload.cdps * workload.samples * workload.stacks

    def calibrated_memory(self, settings: AutoSettings, record: Chosen, workload: Workload) -> int:
        """Less, if one method was taken that needs no facies."""
        first, *others = record.methods.values()
        is_plain = not (others or first.member.needs)
        return first.memory(workload) if is_plain else self.memory(settings, workload)

    def calibrate(
        self, training: TrainingData, setup: InversionSetup, settings: AutoSettings
    ) -> Chosen:
        """Train the candidates, and choose."""
        choice, records = choose(training, setup)
        taken = {each.field: records[each] for each in (RAY, *choice.blend)}
        return Chosen(choice, **{"bayes": Record(), "joint": Record()} | taken)

    def invert(
        self, block: Block, setup: InversionSetup, settings: AutoSettings, hyperparameters: Chosen
    ) -> InvertedBlock:
        """The answer of the method that was taken, or the mean of two in logarithms."""
        answers = {
            each: method.member.invert(block, each.setup(setup), method.settings, method.record)
            for each, method in hyperparameters.methods.items()
        }
        inverted, *others = answers.values()
        if list(answers) == [RAY]:
            return inverted
        for other in others:
            inverted = blended(inverted, other, np.full(block.time.shape, 0.5))
        names = variables.determined(setup.seismic, terms=2)
        return replace(
            inverted,
            properties={name: inverted.properties[name] for name in names},
            log_std={name: inverted.log_std[name] for name in names},
            extras=RayImpedance().stack_impedances(inverted.logs, setup),
            # Clusters are no lithologies, so only the job's own facies go on to its products.
            for_products=answers[ON_FACIES].for_products if ON_FACIES in answers else {},
        )

    def background_share(self, hyperparameters: Chosen) -> float:
        """The mean of the methods that were taken."""
        methods = hyperparameters.methods.values()
        return float(np.mean([each.member.background_share(each.record) for each in methods]))

    def with_more_noise(self, hyperparameters: Chosen, factor: float) -> Chosen:
        """Those of each method that was taken."""
        noisier = {
            each.field: method.member.with_more_noise(method.record, factor)
            for each, method in hyperparameters.methods.items()
        }
        return replace(hyperparameters, **noisier)

    def summary(self, calibration: xr.Dataset, attributes: Mapping[str, Any]) -> Iterable[Table]:
        """Each candidate's error at the wells and its cost, and what was taken."""
        return [choice_table(calibration)]
