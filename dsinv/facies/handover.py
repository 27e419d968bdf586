"""What the facies product and a method that finds facies hand each other."""

from dataclasses import dataclass

from dsinv.facies.trends.rock_trends import RockTrends
from dsinv.methods.protocol import InversionSetup
from dsinv.physics.arrays import Array

FACIES = "facies"  # the name of the product
JOINT_METHOD = "joint-facies"


@dataclass(frozen=True)
class InvertedFacies:
    """The facies that a method finds together with the rock, in the order of the trends' codes."""

    probability: Array  # (cdp, facies, time)
    realisations: Array  # (cdp, realisation, time): numbers in that order, or -1 for none
    without_mistie: Array  # `probability` if the tie were exact; no thickness depends on that
    none: Array  # (cdp, time): the probability of rock that is like no facies


def trends_in(setup: InversionSetup) -> RockTrends:
    """The trends that the product has learnt."""
    trends = setup.learnt[FACIES]
    assert isinstance(trends, RockTrends)
    return trends
