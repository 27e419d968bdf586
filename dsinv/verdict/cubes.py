"""What the wells say of each cube."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from dsinv.members.showing import Standing
from dsinv.physics.arrays import Array
from dsinv.verdict.horizontal import errors_by_name
from dsinv.verdict.margins import Errors, standing_of
from dsinv.verdict.validation import Role, along_whole_wells, judged_samples
from dsinv.verdict.zones import Interval, Zones, in_words


@dataclass(frozen=True)
class CubeVerdict:
    """What the wells say of one property. Errors are RMS in percent, and NaN if it is unchecked."""

    name: str
    standing: Standing
    error: float
    background_error: float
    judged_at: str  # which wells gave those, as in "the blind well"
    only_in: Sequence[Interval] = ()  # where it can be used, if that is a part of the window

    @property
    def is_of_use(self) -> bool:
        """Whether it can be used anywhere."""
        return self.standing == Standing.USABLE or bool(self.only_in)

    @property
    def in_words(self) -> str:
        """Its standing, as the table has it."""
        if self.only_in:
            return f"{Standing.USABLE.value} {in_words(self.only_in)}"
        return self.standing.value


@dataclass(frozen=True)
class Evidence:
    """The errors of each property at the wells, by its name."""

    judged: dict[str, Errors]  # in the window, and around it if it is short
    in_window: dict[str, Errors]
    zones: Zones
    roles: Array  # (well)

    @classmethod
    def of(cls, calibration: xr.Dataset) -> "Evidence":
        """That which a calibration holds."""
        inside, dt = calibration["tie_inside"].values, float(calibration["sample_interval"])
        judged, in_window = (
            errors_by_name(along_whole_wells(calibration, samples), calibration)
            for samples in (judged_samples(inside, dt), inside)
        )
        return cls(judged, in_window, Zones.of(calibration), calibration["validation_role"].values)

    def without(self, well: int) -> "Evidence":
        """That of all other wells."""

        def others(errors: dict[str, Errors]) -> dict[str, Errors]:
            return {name: own.without(well) for name, own in errors.items()}

        zones = self.zones._replace(errors=list(map(others, self.zones.errors)))
        return Evidence(others(self.judged), others(self.in_window), zones, self.roles)

    def cube(self, name: str) -> CubeVerdict:
        """Judge one property. The errors that are quoted are those in the window."""
        standing, own = standing_of(self.judged[name]), self.in_window[name]
        error, background = own.percent(own.judging)
        if not own.samples.any():
            standing = Standing.UNCHECKED
        elif standing == Standing.USABLE and error >= background:  # its surroundings cannot vouch
            standing = standing_of(own)
        only_in = self.zones.usable_in(name, as_a_whole=standing == Standing.USABLE)
        if standing in (Standing.UNPROVEN, Standing.WORSE) and self.zones.hold_a_gain(name):
            standing = standing if only_in else Standing.INCONCLUSIVE
        place = _place_in_words(self.roles[own.judging])
        return CubeVerdict(name, standing, error, background, place, only_in)


def are_independent(roles: Array) -> bool:
    """Whether wells with these roles can show what the result is worth away from the wells."""
    return bool((roles == Role.BLIND).all() or (roles == Role.LEFT_OUT).any())


def _place_in_words(roles: Array) -> str:
    if not roles.size:
        return ""
    wells = "wells" if roles.size > 1 else "well"
    if (roles == Role.BLIND).all():
        return f"the blind {wells}"
    return f"{wells} left out" if are_independent(roles) else f"the tie {wells}"
