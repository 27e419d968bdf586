"""The job's `[facies]`."""

from collections import Counter
from typing import Annotated, Literal, Self

import pydantic
from pydantic import AfterValidator, Field

from dsinv.errors import InputError
from dsinv.facies.logs import LARGEST_CODE, MOST_FACIES
from dsinv.physics.facies import Classifier
from dsinv.physics.gassmann import BRINE, HYDROCARBONS, QUARTZ, Material
from dsinv.physics.rocks import LEAST_VP_VS
from dsinv.settings import Name, Settings
from dsinv.variables import Property
from dsinv.wells.settings import Variability

_MOST_ADDED = 0.95  # share of a zone or a sand: some must be left of what the wells met


def _within(low: float, high: float, unit: str) -> AfterValidator:
    """Refuse a value that no rock or fluid has, which is most often one in another unit."""

    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise InputError(f"should be {low:g} to {high:g} {unit}; found {value:g}.")
        return value

    return AfterValidator(check)


Code = Annotated[int, Field(ge=0, le=LARGEST_CODE)]
Share = Annotated[float, _within(0.0001, _MOST_ADDED, "as a fraction")]


class StatedFacies(Settings):
    """One of the job's `[[facies.stated]]`: a facies that no well met."""

    code: Code
    """Its number, which the wells do not use."""
    vp: Annotated[float, _within(1000, 7500, "m/s")]
    """Its mean P velocity in m/s."""
    vs: Annotated[float, _within(100, 4500, "m/s")]
    """Its mean S velocity in m/s."""
    density: Annotated[float, _within(1, 3.5, "g/cm3")]
    """Its mean density in g/cm3."""
    time: float | None = None
    """The time in ms at which it has those. By default the middle of the window, or of its part."""
    share: Share
    """The fraction of the window that it fills; with `between`, of that part."""
    thickness: Annotated[float, _within(0.5, 2000, "m")]
    """The mean thickness of its beds in m."""
    scatter: tuple[Variability, Variability, Variability] | None = None
    """The standard deviations of its ln vp, vs and density. By default those of the others."""
    between: tuple[Name, Name] | None = None
    """The names of two horizons that it is confined between."""

    @pydantic.model_validator(mode="after")
    def _check_sense(self) -> Self:
        if self.vp < LEAST_VP_VS * self.vs:
            raise InputError(
                f"its Vp/Vs is {self.vp / self.vs:.2f}, and no rock has less than {LEAST_VP_VS}. "
                "Check vp and vs."
            )
        if self.between and self.between[0] == self.between[1]:
            raise InputError(f"between needs two horizons; found '{self.between[0]}' twice.")
        return self


class SubstitutedFacies(Settings):
    """One of the job's `[[facies.substituted]]`: a brine sand with gas or oil put into it."""

    code: Code
    """Its number, which the wells do not use."""
    brine_sand: Code
    """The code of the facies that it comes from, which is logged, clustered or stated."""
    fluid: Literal["gas", "oil"]
    """What replaces the brine."""
    saturation: Annotated[float, _within(0.01, 1, "as a fraction")] = 0.8
    """The fraction of the pores that it fills, evenly mixed with the brine."""
    share: Share = 0.2
    """The fraction of that sand which holds it."""
    thickness: Annotated[float | None, _within(0.5, 2000, "m")] = None
    """The mean thickness of its beds in m, up to the sand's. By default a little over half that."""
    fluid_modulus: Annotated[float | None, _within(0.001, 3, "GPa")] = None
    """Its bulk modulus in GPa, in the reservoir. By default 0.06 for gas and 1 for oil."""
    fluid_density: Annotated[float | None, _within(0.005, 1.1, "g/cm3")] = None
    """Its density in g/cm3, in the reservoir. By default 0.2 for gas and 0.8 for oil."""
    brine_modulus: Annotated[float, _within(1.5, 5, "GPa")] = BRINE.modulus
    """In GPa."""
    brine_density: Annotated[float, _within(0.9, 1.3, "g/cm3")] = BRINE.density
    """In g/cm3."""
    mineral_modulus: Annotated[float, _within(10, 130, "GPa")] = QUARTZ.modulus
    """The bulk modulus of the grains in GPa. By default that of quartz."""
    mineral_density: Annotated[float, _within(2, 3.5, "g/cm3")] = QUARTZ.density
    """In g/cm3. With the brine's, it turns the sand's density into porosity."""

    @property
    def hydrocarbon(self) -> Material:
        """The gas or oil alone."""
        usual = HYDROCARBONS[self.fluid]
        return Material(self.fluid_modulus or usual.modulus, self.fluid_density or usual.density)

    @property
    def brine(self) -> Material:
        """What the sand holds in the wells."""
        return Material(self.brine_modulus, self.brine_density)

    @property
    def mineral(self) -> Material:
        """The sand's grains."""
        return Material(self.mineral_modulus, self.mineral_density)


class FaciesSettings(Settings):
    """The job's `[facies]`."""

    curve: str | None = None
    """The log whose whole numbers are the facies. A well may give `facies` intervals instead."""
    clusters: Annotated[int, Field(ge=1, le=MOST_FACIES)] | None = None
    """Without a facies log, how many facies to cluster from the elastic logs. 0 is commonest."""
    datum: Name | None = None
    """The horizon that burial counts from, such as the sea bed. By default time zero."""
    stated: list[StatedFacies] = []
    """Facies that no well met, each a table `[[facies.stated]]`."""
    substituted: list[SubstitutedFacies] = []
    """Gas or oil sands that are derived from a brine sand, each `[[facies.substituted]]`."""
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

    @property
    def asks_for_classifier(self) -> bool:
        """Whether a key is set that only the classifier heeds."""
        return bool(self.model_dump(include={"method", "attributes"}, exclude_defaults=True))

    @property
    def added_codes(self) -> list[int]:
        """Those of the stated and the substituted facies."""
        stated = [facies.code for facies in self.stated]
        return stated + [facies.code for facies in self.substituted]

    @pydantic.model_validator(mode="after")
    def _check_codes(self) -> Self:
        if self.clusters and self.curve:
            raise InputError("clusters is for wells with no facies log. Remove it, or curve.")
        if self.clusters == 1 and not self.added_codes:
            raise InputError(
                "clusters must be 2 or more, unless a facies is stated or substituted."
            )
        for code, count in Counter(self.added_codes).items():
            if count > 1:
                raise InputError(f"{count} stated or substituted facies have the code {code}.")
            if code < (self.clusters or 0):
                raise InputError(
                    f"code {code} is that of a cluster. Number the stated and substituted facies "
                    f"from {self.clusters}."
                )
        return self

    @pydantic.model_validator(mode="after")
    def _check_shares(self) -> Self:
        totals = {"the stated facies": sum(facies.share for facies in self.stated)}
        for facies in self.substituted:
            subject = f"the facies that come from facies {facies.brine_sand}"
            totals[subject] = totals.get(subject, 0) + facies.share
        for subject, total in totals.items():
            if round(total, 6) > _MOST_ADDED:
                raise InputError(
                    f"the shares of {subject} sum to {total:g}, and {_MOST_ADDED} is the most. "
                    "Leave some for the rock that the wells met."
                )
        return self
