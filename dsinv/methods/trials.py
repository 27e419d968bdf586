"""Invert at wells that are left out, and tell whether one answer there is clearly the better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dsinv.members import Configured
from dsinv.methods.protocol import InversionSetup, Method, TrainingData
from dsinv.modelling.block import Block, InvertedBlock, concatenate_blocks
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import log_property
from dsinv.physics.statistics import variance_of_gain

_STANDARD_ERRORS = 2.0  # of the gain: chance gives more two or three times in a hundred
_WORTHWHILE = 0.02  # share of the RMS error. Answers that are nearer than this are equals.


def with_neighbours(wells: TrainingData, row: int, reach: int) -> Block:
    """The trace along one well, and after it those within `reach` CDPs of it."""
    own = wells.block[[row]]
    if not (reach and wells.around):
        return own
    around = wells.around(row, reach)
    background = np.repeat(own.background, len(around), axis=0)
    return concatenate_blocks([own, replace(around, background=background)])


def invert_at_wells(
    method: Configured[Method[Any, Any]], wells: TrainingData, setup: InversionSetup
) -> list[InvertedBlock]:
    """A method's answer at each well: with its neighbours, and by what was learnt without it."""

    def invert(block: Block, setup: InversionSetup) -> InvertedBlock:
        return method.member.invert(block, setup, method.settings, method.record)

    reach = method.reach.cdps
    if not (reach or (method.member.needs and wells.learnt_without)):
        together = invert(wells.block, setup)
        return [together[[row]] for row in range(len(wells.block))]
    learnt = wells.learnt_without or [setup.learnt] * len(wells.block)
    return [
        invert(with_neighbours(wells, row, reach), setup.with_learnt(own))[[0]]
        for row, own in enumerate(learnt)
    ]


@dataclass(frozen=True)
class Trial:
    """What one answer gets wrong at some wells."""

    errors: Array  # (property, well, time): in ln; NaN where there is no log to compare

    @classmethod
    def of(cls, wells: TrainingData, logs: Array, names: Sequence[str]) -> Self:
        """That of ln vp, vs and density (well, 3, time). A hole counts as the background."""
        logs = np.where(np.isfinite(logs), logs, wells.block.background)
        return cls(np.array([wells.logged(name) - log_property(name, logs) for name in names]))

    @property
    def percent(self) -> Array:
        """The RMS error (property); NaN for one that no well logs."""
        samples = np.isfinite(self.errors).sum(axis=(1, 2))
        return 100 * np.sqrt(self._squares.sum(axis=1) / np.where(samples, samples, np.nan))

    @property
    def _squares(self) -> Array:
        return np.nansum(self.errors**2, axis=2)

    def is_clearly_better_than(self, other: "Trial") -> bool:
        """Whether it gains what matters and what chance would not give, and at most wells.

        The gain is the mean over the properties of the share of the squared error that is removed.
        """
        before = other._squares.sum(axis=1)
        if not (logged := np.flatnonzero(before).tolist()):
            return False
        gains = ((other._squares - self._squares)[logged] / before[logged][:, None]).mean(axis=0)
        # The properties err alike, so their standard errors add.
        by_chance = np.mean([self._standard_error(other, k) / before[k] for k in logged])
        at_most_wells = 2 * np.sum(gains > 0) > np.count_nonzero(gains)
        enough = max(_STANDARD_ERRORS * by_chance, 1 - (1 - _WORTHWHILE) ** 2)
        return bool(at_most_wells and gains.sum() > enough)

    def _standard_error(self, other: "Trial", number: int) -> float:
        """That of the fall in one property's sum of squared errors, if the two are equals."""
        variance = 0.0
        for own, before in zip(self.errors[number], other.errors[number], strict=True):
            if (known := np.isfinite(own)).any():
                variance += variance_of_gain((before + own)[known] / 2, (before - own)[known])
        return float(np.sqrt(variance))
