"""The horizons, the velocity and the low-frequency model, put together."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsinv.earth.background import Background
from dsinv.earth.cubes import BackgroundCubes
from dsinv.earth.structure import Structure
from dsinv.earth.velocity import VelocityModel
from dsinv.formats.stores.records import all_variables
from dsinv.physics.arrays import Array
from dsinv.physics.rays.velocity import smoothed
from dsinv.physics.resampling import along_rows
from dsinv.survey.grid import step


@dataclass(frozen=True)
class Earth:
    """What is known of the survey before any trace is inverted."""

    structure: Structure
    velocity: VelocityModel
    background: Background
    cubes: BackgroundCubes

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Earth":
        """The earth that a calibration's dataset holds."""
        return cls(
            Structure.from_dataset(dataset),
            VelocityModel.from_dataset(dataset),
            Background.from_dataset(dataset),
            BackgroundCubes.from_dataset(dataset),
        )

    def variables(self) -> dict[str, xr.Variable]:
        """All its parts, under their stored names."""
        return all_variables(self.structure, self.velocity, self.background, self.cubes)

    def background_at(self, lines: Array, time: Array, without: str | None = None) -> Array:
        """The low-frequency model, from the user's cubes if there are any, or else from the wells.

        Shapes and units are those of `Background.at`.
        """
        if self.cubes.cube.size:
            return self.cubes.at(lines, time)
        return self.background.at(self.structure, self.velocity, lines, time, without)

    @property
    def logged_top(self) -> float:
        """The ms at which the first log in the background starts; zero if it rests on none."""
        if self.cubes.cube.size or not self.background.well_names.size:
            return 0.0
        trust = self.background.trust
        return float(self.background.time[(trust > 0.9 * trust.max()).any(axis=0).argmax()])

    def surfaces_at(self, lines: Array) -> Array:
        """The ascending times in ms (cdp, surface) of the horizons, or else of any tracked dips."""
        layers = self.background.layers
        return layers.at(lines) if layers.count else self.structure.ordered_horizons_at(lines)

    def velocity_at(self, lines: Array, time: Array) -> Array:
        """The velocity (cdp, time) in m/s that rays meet, at lines (cdp, 2) and times in ms.

        Offsets are traced through the seismic interval velocity. Stated angles hold in the rock of
        the target, so they meet the background's vp, smoothed as a processor's velocities are.
        """
        model = self.velocity
        if not model.angles_in_background:
            factor = np.interp(time, model.time, model.ray_factor).astype(np.float32)
            return model.along(self.structure, lines, time) * factor
        knots = np.broadcast_to(model.time, (len(lines), model.time.size))
        vp = np.exp(self.background_at(lines, knots)[:, 0])
        vp = np.where(np.isnan(vp), model.along(self.structure, lines, model.time), vp)
        return along_rows(time, model.time, smoothed(vp, step(model.time))).astype(np.float32)

    def rms_velocity_at(self, lines: Array, time: Array) -> Array:
        """The RMS velocity (cdp, time) in m/s as it was picked, down to each time in ms."""
        knots = self.velocity.time
        squares = self.velocity.along(self.structure, lines, knots).astype(float) ** 2
        means = np.cumsum(squares[:, 1:] + squares[:, :-1], axis=1) / np.arange(1, knots.size) / 2
        return along_rows(time, knots, np.sqrt(np.c_[squares[:, :1], means]))
