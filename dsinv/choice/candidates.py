"""The methods that `auto` tries, and what each is given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dsinv.choice.clusters import Clusters
from dsinv.facies.handover import FACIES, JOINT_METHOD, trends_in
from dsinv.facies.joint.method import JointFacies
from dsinv.facies.trends.drift import Drift
from dsinv.facies.trends.rock_trends import RockTrends
from dsinv.formats.stores.records import Record
from dsinv.members import Configured
from dsinv.methods.gaussian.bayes import Bayes
from dsinv.methods.impedance.impedances import RayImpedance
from dsinv.methods.protocol import AUTO, InversionSetup, Method, TrainingData


@dataclass(frozen=True)
class Candidate:
    """A method with its default keys."""

    name: str
    method: Method[Any, Any]
    field: str  # of the record of `auto`, that holds its hyperparameters
    on_clusters: bool = False

    def configured(self, record: Record | None = None) -> Configured[Method[Any, Any]]:
        """As a job that named it would have it."""
        return Configured(self.name, self.method, self.method.settings(), record)

    def learnt(self, of_job: Mapping[str, Record]) -> Mapping[str, Record]:
        """What it takes the members to have learnt: any clusters stand in for the job's facies."""
        clusters = of_job.get(AUTO)
        if self.on_clusters and isinstance(clusters, Clusters):
            return {FACIES: clusters.trends}
        return of_job

    def setup(self, of_job: InversionSetup) -> InversionSetup:
        """The job's, with that."""
        return of_job.with_learnt(self.learnt(of_job.learnt))

    def wells(self, of_job: TrainingData) -> TrainingData:
        """The same for the data at the wells."""
        return replace(of_job, learnt_without=tuple(map(self.learnt, of_job.learnt_without)))

    def can_be_tried(self, wells: TrainingData, setup: InversionSetup) -> bool:
        """Whether it has what it needs, with each of these wells left out of that in turn."""
        if not self.method.needs:
            return True
        trends = self.setup(setup).learnt.get(FACIES)
        # The user's own low frequencies are not set aside unasked.
        if not isinstance(trends, RockTrends) or setup.earth.cubes.cube.size:
            return False
        assert isinstance(trends.drift, Drift)
        without = [trends_in(setup.with_learnt(own)) for own in self.wells(wells).learnt_without]
        with_facies = trends.drift.shares.any(axis=(1, 2)).sum()
        refitted = sum(own.level is not trends.level for own in without)
        return bool(refitted >= min(with_facies, len(without)))


RAY = Candidate("ray-impedance", RayImpedance(), "chain")
BAYES = Candidate("bayes", Bayes(), "bayes")
ON_FACIES = Candidate(JOINT_METHOD, JointFacies(), "joint")
ON_CLUSTERS = Candidate(f"{JOINT_METHOD} on clusters", JointFacies(), "joint", on_clusters=True)
# From the simplest, which stands unless another is clearly better.
CANDIDATES = {each.name: each for each in (RAY, BAYES, ON_FACIES, ON_CLUSTERS)}
