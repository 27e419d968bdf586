"""The job's `[[wells]]` and `[rocks]`."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import pydantic
from pydantic import BeforeValidator, Field

from dsinv.errors import InputError
from dsinv.formats.tables.boreholes import CheckshotFile
from dsinv.formats.tables.logs import LogFile, WellLogFile
from dsinv.physics.rocks import GARDNER, MUDROCK
from dsinv.settings import (
    Name,
    Positive,
    Settings,
    path_or_table,
)

TopsFile = Annotated[CheckshotFile, BeforeValidator(path_or_table)]
# m/s, from weathered ground to hard rock. A value outside is in another unit.
ReplacementVelocity = Annotated[float, Field(ge=500, le=6500)]
WaterDepth = Annotated[float, Field(ge=0)]


class Top(Settings):
    """A well top: where a well meets a horizon, which fixes the time of its logs."""

    horizon: Name
    """The name of one of the job's horizons."""
    md: float
    """The measured depth in m at which the well meets it."""


class FaciesInterval(Settings):
    """A stretch of a well that is all of one facies."""

    top: float
    """Measured depth in m."""
    base: float
    """Measured depth in m."""
    code: Annotated[int, Field(ge=0)]
    """The number of the facies."""


class WellSettings(Settings):
    """One of the job's `[[wells]]`: its files, its place, and how its logs are put in time."""

    name: Name
    """The name in messages and the report."""
    logs: Annotated[LogFile, BeforeValidator(path_or_table)]
    """A LAS, DLIS, CSV or xlsx file."""
    checkshots: Annotated[CheckshotFile, BeforeValidator(path_or_table)] | None = None
    """A table of depth and time."""
    top: Top | None = None
    """Anchors a well that has no checkshots, as in { horizon = "top_sand", md = 2153 }."""
    tops: TopsFile | None = None
    """Names and measured depths. They anchor a well on the horizons, or else correlate wells."""
    replacement_velocity: ReplacementVelocity | None = None
    """Or, with `datum_elevation`, the velocity in m/s of the rock above the sonic log."""
    water_depth: WaterDepth | None = None
    """With `replacement_velocity`, the m of water below the seismic datum."""
    deviation: Annotated[CheckshotFile, BeforeValidator(path_or_table)] | None = None
    """A table of measured depth, inclination and azimuth. Without it the well is vertical."""
    inline: float | None = None
    """With `crossline`, the place of the wellhead."""
    crossline: float | None = None
    """See `inline`."""
    x: float | None = None
    """With `y`, the place of the wellhead in the survey's coordinates, instead of lines."""
    y: float | None = None
    """See `x`."""
    datum_elevation: Annotated[float, Field(ge=-10_000, le=10_000)] | None = None
    """The height in m of the logs' zero above the seismic datum."""
    blind: bool = False
    """Keep the well out of all estimates, and use it only to check the result."""
    curves: dict[str, str] = {}
    """The curve to use for depth, vp, vs or density, as in { vp = "DTCO" }."""
    units: dict[str, str] = {}
    """The unit of depth, vp, vs or density, whatever the file says."""
    facies: list[FaciesInterval] = []
    """Instead of a curve, as in [{ top = 2153, base = 2185, code = 1 }]. Gaps are unknown."""

    @pydantic.model_validator(mode="after")
    def _check_placed(self) -> Self:
        given = {key for key in ("inline", "crossline", "x", "y") if getattr(self, key) is not None}
        if given not in ({"inline", "crossline"}, {"x", "y"}):
            raise InputError(f"well {self.name} needs either inline and crossline, or x and y.")
        anchors = sum(a is not None for a in (self.checkshots, self.top, self.replacement_velocity))
        if anchors > 1 or not (anchors or self.tops):
            raise InputError(
                f"well {self.name} needs either checkshots, or a top such as "
                '{ horizon = "top_sand", md = 2153 }, or a file of tops, or a '
                "replacement_velocity, to place its logs in time."
            )
        if self.replacement_velocity and self.datum_elevation is None:
            raise InputError(
                f"well {self.name} has a replacement_velocity, so it needs datum_elevation: the "
                "height in m of the logs' zero above the seismic datum."
            )
        if self.water_depth is not None and not self.replacement_velocity:
            raise InputError(f"well {self.name}: water_depth is only for a replacement_velocity.")
        return self

    def log_file(self, wells: Sequence["WellSettings"] = ()) -> WellLogFile:
        """The file of the logs, with this well's keys and the names of the job's other `wells`."""
        keys = {"columns": self.logs.columns | self.curves, "units": self.logs.units | self.units}
        names = {"name_in_job": self.name, "other_wells": [w.name for w in wells if w is not self]}
        return WellLogFile.checked(dict(self.logs) | keys | names)


# A standard deviation of ln. At 0.4 one bed in twenty is off by more than a factor of two, so a
# larger value is probably meant as a percentage.
Variability = Annotated[float, Field(gt=0, le=0.4)]


class RockRelations(Settings):
    """What stands in for logs, and how their statistics are taken."""

    mudrock: tuple[Positive, float] = MUDROCK
    """a and b in vs = a vp + b, in m/s. By default Castagna's."""
    gardner: tuple[Positive, float] = GARDNER
    """a and b in density = a vp^b, in g/cm3 and m/s. By default Gardner's."""
    # The default is that of the well in Buland and Omre (2003), "Prior model estimation", rounded.
    variability: tuple[Variability, Variability, Variability] = (0.06, 0.11, 0.02)
    """Without wells, the standard deviations of ln vp, vs and density about the background."""
    correlation_terms: Literal[1, 2] | None = None
    """Of the correlation in time that is fitted to the logs. By default as fits them best."""
