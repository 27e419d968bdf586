"""The job's `[facies]`."""

from typing import Annotated, Literal

from pydantic import Field

from dsinv.methods.variables import Property
from dsinv.physics.facies import Classifier
from dsinv.settings import Settings


class FaciesSettings(Settings):
    """The job's `[facies]`."""

    curve: str | None = None
    """The log whose whole numbers are the facies. A well may give `facies` intervals instead."""
    attributes: Annotated[
        list[Property | Literal["ray_impedance", "elastic_impedance"]], Field(max_length=4)
    ] = []
    """What to classify by. By default P-impedance and Vp/Vs."""
    method: Classifier = "kernel"
    """A kernel density or a Gaussian for each facies, or Lu's linear discriminant."""
    ray_parameter: Annotated[float, Field(gt=0, le=0.5)] = 0.2
    """In s/km, of the attribute ray_impedance."""
    angle: Annotated[float, Field(gt=0, le=60)] = 30.0
    """In degrees, of the attribute elastic_impedance."""
