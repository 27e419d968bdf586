"""The sections and keys of a job."""

from collections import Counter
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator, Field, SerializeAsAny

from dsinv.depth.product import DepthSettings
from dsinv.earth.settings import BackgroundSettings, HorizonSettings, VelocitySettings
from dsinv.errors import InputError
from dsinv.facies.settings import FaciesSettings
from dsinv.job.editing import EditingSettings
from dsinv.job.inversion import inversion_settings
from dsinv.job.tables import METHODS, gather_sets, sections_of_members
from dsinv.methods.protocol import AUTO, Inversion, Method
from dsinv.paths import with_relative_paths
from dsinv.prestack.conditioning import Conditioning
from dsinv.prestack.seismic import Seismic
from dsinv.products.attributes import requested_variables
from dsinv.products.maps import MapSettings
from dsinv.settings import (
    Count,
    FilePath,
    GrowingSettings,
    Location,
    Positive,
    Settings,
    base_folder,
    flattened,
    plain_errors,
)
from dsinv.ties.settings import WaveletSettings
from dsinv.variables import SeismicKind
from dsinv.wells.settings import RockRelations, WellSettings


class Compute(Settings):
    """How the work is divided. Nothing here changes the result."""

    tile: tuple[Count, Count] | None = None
    """Inlines and crosslines in one task, and one chunk of a cube. By default as memory allows."""
    memory: Positive | None = None
    """GB that one task may use. By default half of a worker's memory for each thread."""


class Job(GrowingSettings):
    """A job: what to invert, with which wells, by which method, and where to put the result.

    Each keyword is a section of a job file, as a dict or a list of dicts; the job reference lists
    their keys and units. A key may be changed later, as in `job.inversion.stacks = 7`. Relative
    paths start from the working folder.

    Parameters
    ----------
    output : path or URL
        The store of results.
    seismic : dict
        The PP gathers or partial stacks. This is the only section that is required.
    converted : dict, optional
        PS gathers in PS time, on the same CDPs.
    velocity : dict, optional
        Seismic velocities for the rays. Without them, the rays use the wells.
    wells, horizons : list of dict
        The wells with their logs and checkshots, and the horizons that guide the background.
    editing : dict
        Which edits may be made to the logs, horizons and velocities.
    conditioning : dict
        The gather steps to run before stacking.
    inversion : dict
        The method, its window and its own keys.
    wavelet, background, rocks : dict
        How the wavelets, the low-frequency model and the prior are estimated.
    facies, depth, maps : dict, optional
        Products: classified facies, cubes in depth, and averages around horizons.
    compute : dict
        How the work is divided. It never changes the result.

    Raises
    ------
    InputError
        If a key is unknown or has a value that cannot be used.
    """

    output: Location = Field("result.zarr", validate_default=True)
    """The store of results."""
    seismic: Seismic
    converted: Seismic | None = None
    velocity: VelocitySettings | None = None
    wells: list[WellSettings] = []
    horizons: list[HorizonSettings] = []
    editing: EditingSettings = EditingSettings()
    conditioning: Conditioning = Conditioning()
    inversion: Annotated[SerializeAsAny[Inversion], BeforeValidator(inversion_settings)] = Field(
        {}, validate_default=True
    )
    wavelet: WaveletSettings = WaveletSettings()
    background: BackgroundSettings = BackgroundSettings()
    rocks: RockRelations = RockRelations()
    facies: FaciesSettings | None = None
    depth: DepthSettings | None = None
    maps: MapSettings | None = None
    compute: Compute = Compute()
    _folder: str = pydantic.PrivateAttr(default_factory=base_folder)

    def __init__(self, **sections: Any) -> None:
        with plain_errors():
            super().__init__(**sections)

    @classmethod
    def further_sections(cls) -> dict[str, type[Settings]]:
        """Those of the members, and of the sets of gathers."""
        return sections_of_members() | dict.fromkeys(gather_sets(), Seismic)

    @property
    def sets(self) -> dict[str, Seismic]:
        """The sections that name the job's sets of gathers. The main set is first."""
        return {name: own for name in gather_sets() if (own := getattr(self, name, None))}

    @property
    def method(self) -> Method[Any, Any]:
        """The method that `inversion.method` names."""
        return METHODS[self.inversion.method]

    def with_relative_paths(self, value: Any, *more_paths: str) -> Any:
        """Give JSON in whose text the job's paths, and any more, start from the job's folder."""
        paths = [path for path in flattened(self).values() if isinstance(path, FilePath)]
        return with_relative_paths(value, [*paths, *more_paths], self._folder)

    @pydantic.field_validator("inversion")
    @classmethod
    def _known_outputs(cls, inversion: Inversion) -> Inversion:
        for word in inversion.outputs if inversion.method == AUTO else ():
            for name, method in METHODS.items():
                if word in method.optional_outputs(method.settings()):
                    raise InputError(
                        f"outputs: {AUTO} gives no '{word}'. Name a method that does, as in "
                        f'inversion.method = "{name}".'
                    )
        requested_variables(METHODS[inversion.method], inversion, SeismicKind())
        return inversion

    @pydantic.model_validator(mode="after")
    def _distinct_names(self) -> Self:
        for kind, named in (("wells", self.wells), ("horizons", self.horizons)):
            for name, count in Counter(item.name for item in named).items():
                if count > 1:
                    raise InputError(f"{count} {kind} are named '{name}'.")
        return self
