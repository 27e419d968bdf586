"""What every inversion method is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from dsinv.errors import InputError
from dsinv.formats.records import Record, stored
from dsinv.formats.stores import Variable
from dsinv.physics.arrays import Array
from dsinv.physics.wavelets import between_samples, convolve
from dsinv.settings import Settings

Angle = Annotated[float, Field(ge=0, le=75)]


class Inversion(Settings):
    """The keys of `[inversion]` that all methods share."""

    method: str = "ray-impedance"
    """The inversion to run."""
    window: tuple[float | str, float | str] | None = None
    """Top and base: times in ms, or horizons as in "top_sand - 200". By default as the logs."""
    angles: tuple[Angle, Angle] = (0.0, 45.0)
    """The angles of incidence to use."""
    stacks: Annotated[int, Field(ge=2, le=30)] | None = None
    """How many partial stacks to make. By default as the method and the fold suggest."""
    outputs: list[str] = []
    """Further cubes to store, such as "stacks", "background" and "synthetics"."""

    @pydantic.field_validator("angles", "window")
    @classmethod
    def _ascending(cls, pair: Any) -> Any:
        if pair and not any(isinstance(end, str) for end in pair) and pair[0] >= pair[1]:
            raise InputError(f"the first must be less than the second; found {list(pair)}.")
        return pair


@dataclass(frozen=True)
class Block:
    """The padded windows of some CDPs. Each array has the CDP first and time last."""

    amplitude: Array  # (cdp, stack, time); NaN where nothing is live
    weight: Array  # divides the variance of the noise; zero where nothing is live
    ray_parameter: Array  # s/km, of the traces that make up each sample
    background: Array  # (cdp, 3, time): ln of vp, vs and density
    velocity: Array  # (cdp, time): the smooth one of the rays
    time: Array  # (cdp, time)
    inside: Array  # (cdp, time): False in the padding
    lines: Array  # (cdp, 2): inline and crossline

    def __len__(self) -> int:
        return len(self.amplitude)

    def __getitem__(self, cdps: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[cdps] for field in fields(self)))


@dataclass(frozen=True)
class Signal(Record):
    """How reflectivity becomes the amplitude of each stack."""

    sample_interval: float = stored("", "ms", "Sample interval")
    stack_centre: Array = stored("stack", "s/km", "Nominal ray parameter or angle of the stack")
    wavelet: Array = stored("stack lag", "1", "Wavelet, with a peak of one")
    amplitude_scalar: Array = stored("stack", "1", "Amplitude of a unit reflection")
    noise: Array = stored("stack", "1", "Standard deviation of the noise at the usual fold")
    white_share: float = stored("", "1", "Share of the noise variance that is not wavelet-coloured")
    noise_correlation: Array = stored("stack other_stack", "1", "Correlation of the stacks' noise")

    def kernels(self) -> Array:
        """The scaled wavelets for a reflectivity whose sample i lies between i and i + 1."""
        return between_samples(self.wavelet * self.amplitude_scalar[:, None])


@dataclass(frozen=True)
class Rocks(Record):
    """The statistics of the logs at seismic sampling."""

    nu: float = stored("", "1", "Exponent of ray impedance")
    model_covariance: Array = stored(
        "parameter other_parameter", "1", "Covariance of ln vp, vs and density about the background"
    )


@dataclass(frozen=True)
class Setup:
    settings: Any  # the method's own subclass of Inversion
    signal: Signal
    rocks: Rocks

    @property
    def post_stack(self) -> bool:
        return len(self.signal.noise) == 1


@dataclass(frozen=True)
class Examples:
    """The seismic at the wells, with a background that is blind to each where that is possible."""

    block: Block
    logs: Array  # (well, 3, time): ln of vp, vs and density; NaN where not logged


@dataclass(frozen=True)
class Method:
    settings: type[Inversion]
    axis: Literal["ray_parameter", "angle"]  # what is constant in each stack
    stacks: int  # how many, by default
    tuning: type[Record]  # what `fit` learns, and the calibration keeps
    fit: Callable[[Examples, Setup], Record]
    outputs: Callable[[Any, bool], dict[str, Variable]]  # of settings, and whether post-stack
    optional_outputs: Mapping[str, Variable]
    invert: Callable[[Block, Setup, Any], dict[str, Array]]  # must include "synthetics"


def synthetics(reflectivity: Array, signal: Signal) -> Array:
    """The stacks (cdp, stack, time) that a reflectivity of the same shape would give."""
    series = np.nan_to_num(reflectivity)
    return np.stack([convolve(series[:, k], w) for k, w in enumerate(signal.kernels())], axis=1)
