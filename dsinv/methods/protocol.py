"""What every inversion method is given, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Final, Literal, TypeVar

import numpy as np
import pydantic
from pydantic import Field

from dsinv.earth.model import Earth
from dsinv.errors import InputError
from dsinv.formats.stores.records import Record
from dsinv.formats.stores.schema import Axis, Variable
from dsinv.members import Member, R, Workload
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.modelling.forward_model import ForwardModel
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import LOG_WEIGHTS, log_property
from dsinv.settings import Settings
from dsinv.variables import IMPEDANCES, SeismicKind

AUTO: Final = "auto"  # the value of a key that leaves the choice to the wells

Angle = Annotated[float, Field(ge=0, le=75)]
Crossover = Annotated[float, Field(gt=0, le=20)]
StackAxis = Literal["ray_parameter", "angle"]

# Bytes of working arrays for each sample of each CDP: a generous bound for all present methods.
_BYTES_PER_STACK, _BYTES_PER_SAMPLE = 250, 400


class Inversion(Settings):
    """The keys of `[inversion]` that all methods share."""

    method: str = AUTO
    """The inversion to run. By default the one, or the blend, that is best at wells left out."""
    window: tuple[float | str, float | str] | None = None
    """Top and base: times in ms, or horizons as in "top_sand - 200". By default as the logs."""
    angles: tuple[Angle, Angle] = (0.0, 45.0)
    """The angles of incidence to use."""
    stacks: Annotated[int, Field(ge=2, le=30)] = 5
    """How many partial stacks to make, if the fold allows."""
    lateral: bool | Literal["auto"] = AUTO
    """Let neighbouring CDPs share information along the structure. By default if wells gain."""
    outputs: list[str] = []
    """Further cubes to store, such as "background", "stacks" and "poisson_ratio"."""

    @pydantic.field_validator("lateral", mode="wrap")
    @classmethod
    def _is_a_choice(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        try:
            return check(value)
        except pydantic.ValidationError:
            raise InputError(f'should be true, false or "{AUTO}"; found {value!r}.') from None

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
    earth: Earth
    # Of each further set of gathers in its own time, by its section.
    joined: Mapping[str, ForwardModel] = field(default_factory=dict)
    learnt: Mapping[str, Record] = field(default_factory=dict)  # by members, under their names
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
    learnt_without: tuple[Mapping[str, Record], ...] = ()  # by the members, without each well
    measured: Array | bool = True  # (well, 3, time): False where a relation stands in for a log
    around: Callable[[int, int], Block] | None = None  # a row's neighbours, so many CDPs each way
    # The same wells for a trial, with backgrounds that know nothing of them; None if too few.
    left_out: "TrainingData | None" = None

    def logged(self, name: str) -> Array:
        """ln of a property (well, time) where it was measured, inside and over live seismic."""
        measured = np.broadcast_to(self.measured, self.logs.shape)[:, telling_curve(name)]
        compared = measured & self.block.live & self.block.inside
        return np.where(compared, log_property(name, self.logs), np.nan)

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


def telling_curve(name: str) -> int:
    """The log without which a property cannot be checked: 0 is vp, 1 is vs and 2 is density."""
    of_vp, of_vs, _ = LOG_WEIGHTS[name]
    return 1 if of_vs else 0 if of_vp else 2


MethodSettings = TypeVar("MethodSettings", bound=Inversion)


class Method(Member[MethodSettings, R], ABC):
    """An inversion: a member of `METHODS`. Its `record` holds its hyperparameters.

    A method with no reach gets any live CDPs, in any order. One with a reach also gets all live
    CDPs within it, and finds a CDP's neighbours by `block.lines`.
    """

    settings: type[MethodSettings] = Inversion  # type: ignore[assignment]
    axis: StackAxis = "angle"  # what is constant in each of its stacks
    # The products that must learn before it can run, each with what its section of the job says.
    needs: Mapping[str, str] = {}
    may_use: tuple[str, ...] = ()  # other products whose learning it takes, if the job has them
    # Its usual time for a CDP over that of ray-impedance; the least and the most, if that is open.
    costs: tuple[float, ...] = (1,)
    kernels: tuple[str, ...] = ()  # groups in `kernels.ahead`, which compile as a first job starts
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

    def background_share(self, hyperparameters: R) -> float:
        """How much of its low frequencies are the background's, and so as wrong as that is."""
        return 1.0

    def with_more_noise(self, hyperparameters: R, factor: float) -> R:
        """The hyperparameters for a CDP whose forward model has `factor` times the noise."""
        return hyperparameters


def refuse_key_of_others(key: str, name: str, methods: Mapping[str, Method[Any, Any]]) -> None:
    """If a key that the named method lacks is one of other `methods`, say which to name."""
    if owners := [
        other for other, method in methods.items() if key in method.settings.model_fields
    ]:
        listed = " and ".join(filter(None, [", ".join(owners[:-1]), owners[-1]]))
        advice = f' Name its method, as in inversion.method = "{owners[0]}".' * (name == AUTO)
        raise InputError(f"the key '{key}' is for {listed}, not for {name}.{advice}")
