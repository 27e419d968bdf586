"""What the members of all tables have in common.

Each brings its own settings, the record of what it learns in calibration, its reach, its memory and
what it shows. Calibration, the pipeline, the report and the viewer know it only by this protocol.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import xarray as xr

from dsinv.errors import InputError
from dsinv.formats.stores.records import Record
from dsinv.members.inputs import Inputs
from dsinv.members.learning import Learnt, WellSample
from dsinv.members.showing import CaptionedFigure, Classes, Judgement, Standing, Table
from dsinv.plotting.shown import ShownResult
from dsinv.settings import Settings

S = TypeVar("S", bound=Settings)
R = TypeVar("R", bound=Record)
T = TypeVar("T")


class MemberError(RuntimeError):
    """A member of a table does not keep to its protocol. This is a bug in that member."""


@dataclass(frozen=True)
class Reach:
    """How far from a sample the data lie that a member needs for it."""

    cdps: int = 0  # each way, along inlines and along crosslines
    above: float = 0.0  # ms
    below: float = 0.0  # ms
    # ms each way that it only looks at, for statistics. Other members' reach serves for this too.
    context: float = 0.0


@dataclass(frozen=True)
class Halo:
    """What must be read around the CDPs and samples that are wanted, for some members' reach."""

    cdps: int = 0  # each way
    above: int = 0  # samples
    below: int = 0  # samples

    @property
    def samples(self) -> int:
        """How much longer the traces are for it."""
        return self.above + self.below


@dataclass(frozen=True)
class Workload:
    """The most that a member is given at once, halo included."""

    cdps: int
    samples: int  # of each trace
    fold: int  # traces in a gather
    stacks: int  # of all sets of gathers together
    axes: Mapping[str, int]  # the length of each axis of the result


class Member(Generic[S, R]):
    """An entry in one of the tables. It holds no state: all that it learns goes in its record.

    Attributes
    ----------
    settings : type
        The keys that it takes. Their docstrings become the job reference.
    record : type
        What its `calibrate` returns, which the calibration stores and each tile reads back.
    switch : str or None
        None means that a section of the job with the member's name switches it on. One that has no
        section names another key here, as "inversion.lateral".
    learns : type or None
        What `learn` gives, if it is a product or a method that has that.
    """

    settings: type[S] = Settings  # type: ignore[assignment]
    record: type[R] = Record  # type: ignore[assignment]
    switch: str | None = None
    learns: type[Record] | None = None

    def read_inputs(self, inputs: Inputs, settings: S) -> Inputs:
        """Check its keys against the job's files, and give the wells any curves of its own."""
        return inputs

    def learn(self, sample: WellSample, settings: S) -> Learnt:
        """What methods and products then find in `setup.learnt`, under this member's name."""
        raise NotImplementedError

    def reach(self, settings: S, record: R | None) -> Reach:
        """How far it looks. Before calibration `record` is None: give the most that it may need.

        A reach that is too short makes the result depend on the tiles.
        """
        return Reach()

    def memory(self, settings: S, workload: Workload) -> int:
        """Bytes that it needs while it works, beyond the arrays that it is given and returns."""
        return 0

    def calibrated_memory(self, settings: S, record: R, workload: Workload) -> int:
        """The same once it is calibrated, which may show that it needs less."""
        return self.memory(settings, workload)

    def summary(self, calibration: xr.Dataset, attributes: Mapping[str, Any]) -> Iterable[Table]:
        """Tables for the terminal and the report. `attributes` are those of the result, if any."""
        return ()

    def figures(
        self, calibration: xr.Dataset, result: ShownResult | None
    ) -> Iterable[CaptionedFigure | Table]:
        """Its part of the report. Import matplotlib in here, as that is slow."""
        return ()

    def judge(self, calibration: xr.Dataset, at_best: Standing) -> Judgement:
        """Its rows in the verdict. None may stand above `at_best`, which the rock allows."""
        return Judgement()

    def classes(self, calibration: xr.Dataset) -> Mapping[str, Classes]:
        """The key to each of its cubes and axes of codes, by name, if the calibration has them."""
        return {}


M = TypeVar("M", bound=Member[Any, Any])


@dataclass(frozen=True)
class Configured(Generic[M]):
    """A member as one job uses it: with that job's settings and, once calibrated, its record."""

    name: str
    member: M
    settings: Settings
    record: Record | None = None

    def __post_init__(self) -> None:
        if self.record is not None and type(self.record) is not self.member.record:
            raise MemberError(
                f"'{self.name}' learnt a {type(self.record).__name__}, but its `record` is "
                f"{self.member.record.__name__}, so that could not be read back."
            )

    def check_shape(self, what: str, values: object, shape: tuple[int, ...]) -> None:
        """Refuse an array that the member returned, if it is missing or has another shape."""
        if (given := getattr(values, "shape", None)) != shape:
            problem = "did not give" if given is None else f"gave the shape {given} for"
            raise MemberError(f"'{self.name}' {problem} {what}, which must be {shape}.")

    @property
    def reach(self) -> Reach:
        """How far it looks; before calibration, the most that it may."""
        return self.member.reach(self.settings, self.record)

    def memory(self, workload: Workload) -> int:
        """Bytes that it needs for this much work."""
        if self.record is None:
            return self.member.memory(self.settings, workload)
        return self.member.calibrated_memory(self.settings, self.record, workload)


def halo_of(members: Iterable[Configured[Any]], dt: float) -> Halo:
    """The halo of members that run one after another on samples of `dt` ms: their reaches add."""
    reaches = [member.reach for member in members]
    context = math.ceil(max((reach.context for reach in reaches), default=0) / dt)
    return Halo(
        cdps=sum(reach.cdps for reach in reaches),
        above=max(sum(math.ceil(reach.above / dt) for reach in reaches), context),
        below=max(sum(math.ceil(reach.below / dt) for reach in reaches), context),
    )


def sections_of(table: Mapping[str, Member[Any, Any]]) -> dict[str, type[Settings]]:
    """The sections that the members of a table add to a job, by name."""
    return {name: member.settings for name, member in table.items() if member.switch is None}


def look_up(table: Mapping[str, T], name: str) -> T:
    """The member that a calibration names. One that is unknown is never just left out."""
    if name not in table:
        raise InputError(
            f"The calibration uses '{name}', which this dsinv does not have. If it is a member "
            "of your own, add it to its table here and on every worker."
        )
    return table[name]
