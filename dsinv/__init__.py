"""Prestack seismic inversion for full 3-D surveys.

Time is two-way in ms, depth and offset in m, velocity in m/s, density in g/cm³, angle in degrees
and ray parameter in s/km. Time is the last axis, and NaN is missing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dsinv.errors import InputError
from dsinv.version import __version__

if TYPE_CHECKING:
    from dsinv.api import *  # noqa: F403

__all__ = [
    "Calibration",
    "InputError",
    "Job",
    "__version__",
]


def __getattr__(name: str) -> Any:
    from dsinv.physics import reflectivity
    return getattr(reflectivity, name)
