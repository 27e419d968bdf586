"""Clusters of the logs that serve only to invert, and how many of them to make."""

from dataclasses import dataclass, replace

import numpy as np

from dsinv.errors import InputError
from dsinv.facies.inputs import clustered_wells
from dsinv.facies.settings import FaciesSettings
from dsinv.facies.trends.learning import learn_trends
from dsinv.facies.trends.rock_trends import RockTrends
from dsinv.formats.stores.records import Record, nested
from dsinv.members.learning import Learnt, WellSample
from dsinv.notes import Notes, held_back

MOST_CLUSTERS = 5  # the time of `joint-facies` grows with their square
# Standard deviations between the impedances of any two. A sample is then nearer the wrong one twice
# in a hundred. Nearer clusters are parts of one rock, between which the seismic places false beds.
_DISTINCT = 4.0


@dataclass(frozen=True)
class Clusters(Record):
    """Their trends, if the logs gave any. They are stored apart from those of any facies."""

    trends: Record = nested(RockTrends, "cluster_", optional=True)


def learn_clusters(sample: WellSample) -> Learnt:
    """The trends of the most clusters that are all distinct, or else of two.

    The logs alone decide the number, so it takes nothing from the trial at the wells.
    """
    sample = replace(sample, inputs=replace(sample.inputs, is_trial=True))
    post_stack = sample.inputs.survey.domain == "stack"
    for count in range(MOST_CLUSTERS, 1, -1) if np.count_nonzero(sample.weights) > 1 else ():
        settings = FaciesSettings(clusters=count)
        try:
            with held_back(Notes()):
                own = replace(sample, wells=clustered_wells(sample.wells, sample.inputs, count))
                trends = learn_trends(own, settings, leave_out=False).of_all
                assert isinstance(trends, RockTrends)
                apart = trends.separation(post_stack)[np.triu_indices(trends.codes.size, 1)]
                if apart.size and (count == 2 or apart.min() >= _DISTINCT):
                    of_all, without = learn_trends(own, settings)
                    return Learnt(Clusters(of_all), tuple(map(Clusters, without)))
        except InputError:  # the logs are too short for so many
            continue
    none = Clusters(Record())
    return Learnt(none, (none,) * len(sample.wells))
