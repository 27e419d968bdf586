"""What every inversion method is given, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pydantic
from pydantic import Field

from dsinv.errors import InputError
from dsinv.formats.stores.records import Record
from dsinv.formats.stores.schema import Axis, Variable
from dsinv.members import Member, R, Workload
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.modelling.forward_model import ForwardModel
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import log_property
from dsinv.settings import Settings
from dsinv.variables import IMPEDANCES, SeismicKind

Angle = Annotated[float, Field(ge=0, le=75)]
Crossover = Annotated[float, Field(gt=0, le=20)]
StackAxis = Literal["ray_parameter", "angle"]

# Bytes of working arrays for each sample of each CDP: a generous bound for all present methods.
_BYTES_PER_STACK, _BYTES_PER_SAMPLE = 250, 400


class Inversion(Settings):
    """The keys of `[inversion]` that all methods share."""

    method: str = "ray-impedance"
    """The inversion to run."""
    window: tuple[float | str, float | str] | None = None
    """Top and base: times in ms, or horizons as in "top_sand - 200". By default as the logs."""
    angles: tuple[Angle, Angle] = (0.0, 45.0)
    """The angles of incidence to use."""
    stacks: Annotated[int, Field(ge=2, le=30)] = 5
    """How many partial stacks to make, if the fold allows."""
    lateral: bool = False
    """Let neighbouring CDPs share information along the structure."""
    outputs: list[str] = []
    """Further cubes to store, such as "background", "stacks" and "poisson_ratio"."""

    @pydantic.field_validator("angles", "window")
    @classmethod
    def _ascending(cls, pair: Any) -> Any:
        if pair and not any(isinstance(end, str) for end in pair) and pair[0] >= pair[1]:
            raise InputError(f"the first must be less than the second; found {list(pair)}.")
        return pair


@dataclass(frozen=True)
class InversionSetup:
    """All that calibration tells a method of the survey, whichever method it is."""

    forward_model: ForwardModel
    prior: Prior
    reference_cdp: ReferenceCdp
    # Of each further set of gathers in its own time, by its section.
    joined: Mapping[str, ForwardModel] = field(default_factory=dict)
    learnt: Mapping[str, Record] = field(default_factory=dict)  # by products, under their names
    # For solvers that are costly to make. A copy by `replace` starts empty, so none goes stale.
    cache: dict[Any, Any] = field(default_factory=dict, init=False, compare=False)

    @property
    def seismic(self) -> SeismicKind:
        """What kind of seismic the stacks are made from."""
        return SeismicKind(len(self.forward_model.noise) == 1, tuple(self.joined))

    def with_learnt(self, learnt: Mapping[str, Record]) -> "InversionSetup":
        """The same with what other wells teach. It keeps the solvers, as none depends on that."""
        other = replace(self, learnt=learnt)
        object.__setattr__(other, "cache", self.cache)
        return other


@dataclass(frozen=True)
class TrainingData:
    """The seismic and the logs at the tie wells, from which a method learns its hyperparameters.

    Where there are other wells, the background at each is made without it.
    """

    block: Block  # one trace along each well
    logs: Array  # (well, 3, time): ln of vp, vs and density; NaN where not logged
    sample: Block  # other CDPs, across the survey
    learnt_without: tuple[Mapping[str, Record], ...] = ()  # by the products, without each well

    def only_where(self, kept: Array) -> "TrainingData":
        """The same, with the logs missing wherever `kept` (well, time) is False."""
        return replace(self, logs=np.where(kept[:, None], self.logs, np.nan))

    def error(self, properties: Mapping[str, Array]) -> float:
        """The product of the mean squared errors in ln of the impedances (well, time) among these.

        It is infinite if nothing can be compared.
        """
        compared = self.block.live & self.block.inside
        squares = [
            (np.log(properties[name]) - log_property(name, self.logs))[compared] ** 2
            for name in IMPEDANCES
            if name in properties
        ]
        return float(np.nan_to_num(np.prod(np.nanmean(squares, axis=1)), nan=np.inf))


MethodSettings = TypeVar("MethodSettings", bound=Inversion)


class Method(Member[MethodSettings, R], ABC):
    """An inversion: a member of `METHODS`. Its `record` holds its hyperparameters.

    A method with no reach gets any live CDPs, in any order. One with a reach also gets all live
    CDPs within it, and finds a CDP's neighbours by `block.lines`; at wells it gets none.
    """

    settings: type[MethodSettings] = Inversion  # type: ignore[assignment]
    axis: StackAxis = "angle"  # what is constant in each of its stacks
    # The products that must learn before it can run, each with what its section of the job says.
    needs: Mapping[str, str] = {}
    kernels: tuple[str, ...] = ()  # groups in `kernels.ahead`, which compile as a first job starts
    uses_background = True  # for its low frequencies, which are then as wrong as that is
    likely_cause = ""  # of a poor result, where the ties and the gathers are sound

    @abstractmethod
    def outputs(self, settings: MethodSettings, seismic: SeismicKind) -> dict[str, Variable]:
        """The variables that it always stores."""

    def optional_outputs(self, settings: MethodSettings) -> dict[str, Variable]:
        """The variables that it stores if `inversion.outputs` names them."""
        return {}

    def axes(self, settings: MethodSettings) -> dict[str, Axis]:
        """The axes of those variables, other than the lines, the stacks and time."""
        return {}

    def memory(self, settings: MethodSettings, workload: Workload) -> int:
        """Bytes of its working arrays."""
        per_sample = _BYTES_PER_STACK * workload.stacks + _BYTES_PER_SAMPLE
        return workload.cdps * workload.samples * per_sample

    @abstractmethod
    def calibrate(
        self, training: TrainingData, setup: InversionSetup, settings: MethodSettings
    ) -> R:
        """Choose the hyperparameters that recover the logs best."""

    @abstractmethod
    def invert(
        self, block: Block, setup: InversionSetup, settings: MethodSettings, hyperparameters: R
    ) -> InvertedBlock:
        """Invert a block. No CDP's answer may depend on CDPs beyond the method's reach."""

    def with_more_noise(self, hyperparameters: R, factor: float) -> R:
        """The hyperparameters for a CDP whose forward model has `factor` times the noise."""
        return hyperparameters
