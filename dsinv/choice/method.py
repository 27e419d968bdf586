"""The method `auto`: the candidate, or the blend, that is best at wells left out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from dsinv import variables
from dsinv.choice.anomalies import share_of_ray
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
    """The choice, and the hyperparameters of `ray-impedance` and of the method that was taken."""

    choice: Choice = nested(Choice)
    chain: Record = nested(lu.Hyperparameters)
    bayes: Record = nested(buland_omre.Hyperparameters, "bayes_", optional=True)
    joint: Record = nested(joint_facies.Hyperparameters, "joint_", optional=True)

    def of(self, each: Candidate) -> Configured[Method[Any, Any]]:
        """`ray-impedance` or the method that was taken, with its hyperparameters."""
        return each.configured(getattr(self, each.field))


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
        """That of the method that was taken, or else the most that may be."""
        return (record.choice.method if record else ON_CLUSTERS).configured().reach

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
        """Less, unless `joint-facies` was taken."""
        if (taken := record.choice.method).method.needs:
            return self.memory(settings, workload)
        return sum(each.configured().memory(workload) for each in {RAY, taken})

    def calibrate(
        self, training: TrainingData, setup: InversionSetup, settings: AutoSettings
    ) -> Chosen:
        """Train the candidates, and choose."""
        choice, records = choose(training, setup)
        taken = {each.field: records[each] for each in (RAY, choice.method)}
        return Chosen(choice, **{"bayes": Record(), "joint": Record()} | taken)

    def invert(
        self, block: Block, setup: InversionSetup, settings: AutoSettings, hyperparameters: Chosen
    ) -> InvertedBlock:
        """That of `ray-impedance`, drawn towards the method that was taken, by its share."""

        def by(each: Candidate) -> InvertedBlock:
            method = hyperparameters.of(each)
            return method.member.invert(block, each.setup(setup), method.settings, method.record)

        choice, ray = hyperparameters.choice, by(RAY)
        if choice.method == RAY:
            return ray
        other = by(choice.method)
        kept = share_of_ray(block, ray.logs, other.logs, choice.usual_loss, setup)
        mixed = blended(ray, other, choice.share * (1 - kept))
        # Where the two disagree so far, the wells have vouched for neither.
        apart = {
            n: kept * np.log(ray.properties[n] / other.properties[n]) / 2 for n in mixed.log_std
        }
        return replace(
            mixed,
            log_std={n: np.hypot(std, np.nan_to_num(apart[n])) for n, std in mixed.log_std.items()},
            # Clusters are no lithologies, so only the job's own facies go on to its products.
            for_products=other.for_products if choice.method == ON_FACIES else {},
        )

    def background_share(self, hyperparameters: Chosen) -> float:
        """That of the method that was taken, by its share."""
        choice, method = hyperparameters.choice, hyperparameters.of(hyperparameters.choice.method)
        return 1 - choice.share * (1 - method.member.background_share(method.record))

    def with_more_noise(self, hyperparameters: Chosen, factor: float) -> Chosen:
        """Only those of `ray-impedance` change with it."""
        chain = RAY.method.with_more_noise(hyperparameters.chain, factor)
        return replace(hyperparameters, chain=chain)

    def summary(self, calibration: xr.Dataset, attributes: Mapping[str, Any]) -> Iterable[Table]:
        """Each candidate's error at the wells and its cost, and what was taken."""
        return [choice_table(calibration)]
