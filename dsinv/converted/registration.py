"""PP-PS registration: the PS stacks are warped to PP time, and added to the PP stacks.

The reference for the registration is the PS synthetic of a linear inversion of the PP stacks. It
has the PS waves' own wavelet and reflectivity, which a PP stack does not.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from dsinv.converted.stacks import PS_SET, ConvertedWaves, PsReader, ps_block
from dsinv.converted.tie import ps_sample_window, tie_converted_waves
from dsinv.converted.time_map import ps_rate
from dsinv.earth.model import Earth
from dsinv.earth.settings import HorizonSettings
from dsinv.errors import InputError
from dsinv.formats.stores.gathers import Gathers
from dsinv.formats.stores.records import merged
from dsinv.formats.tables.horizons import HorizonFile
from dsinv.members import Reach, Workload
from dsinv.members.inputs import Inputs
from dsinv.methods.gaussian import linear
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.block import Block, JoinedStacks
from dsinv.modelling.forward_model import ForwardModel
from dsinv.modelling.modellers import JobModeller
from dsinv.physics.arrays import Array
from dsinv.physics.rays.velocity import smoothed
from dsinv.physics.registration import register
from dsinv.physics.resampling import along_rows, band_limited, nearest
from dsinv.physics.wavelets.basics import (
    between_samples,
    convolve_stacks,
    from_spectrum,
    resampled,
    to_spectrum,
)
from dsinv.prestack.gather_reader import Steps, Window, lines_in
from dsinv.prestack.protocol import BlockPlace, StackSample
from dsinv.prestack.sets import JoinedSet, JoiningStep, SetSample
from dsinv.prestack.stacking import Stacking
from dsinv.settings import Settings
from dsinv.survey.regions import Region, shape_of

_SLACK = 80.0  # ms of PS time that are read beyond the first guess: twice the search
_SLOWER = 1.1  # times the usual PS time of a window is read, for CDPs with a higher Vp/Vs
_SEARCH = 40.0  # ms by which a guess that no horizon pair holds may be off
_RATE_STEP = 0.05  # of ln rate, each way: the finite difference of a wavelet by its squeeze
_WHITENING = 0.03  # of a wavelet's peak power, so that its filter does not raise its weak band
_RATE_SMOOTHING = 40  # ms: a wavelet feels the mean rate over its main lobe
_LARGEST_CORRECTION = 0.25  # of ln rate: past this, a correction to first order does harm
_BYTES_PER_STACK, _BYTES_PER_SAMPLE = 84, 280  # of about seven more blocks, in PS and PP time


@dataclass(frozen=True)
class Registration(JoinedSet):
    """The converted waves, and the linear inversion of the PP stacks that predicts them."""

    waves: ConvertedWaves
    pilot: InversionSetup  # of the PP stacks alone, before any smoothing

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, prefix: str = "") -> Self:
        """The registration that a calibration's dataset holds."""
        pilot = InversionSetup(
            forward_model=ForwardModel.from_dataset(dataset, "pilot_"),
            prior=Prior.from_dataset(dataset),
            reference_cdp=ReferenceCdp.from_dataset(dataset, "pilot_"),
            earth=Earth.from_dataset(dataset),
        )
        return cls(ConvertedWaves.from_dataset(dataset), pilot)

    def variables(self, prefix: str = "") -> dict[str, xr.Variable]:
        """All its parts but the prior, which is the calibration's own."""
        return merged(
            self.waves.variables(),
            self.pilot.forward_model.variables("pilot_"),
            self.pilot.reference_cdp.variables("pilot_"),
        )

    def with_modeller(self, modeller: JobModeller) -> Self:
        """Both of its forward models get the modeller."""
        ps, pp = self.waves.forward_model, self.pilot.forward_model
        waves = replace(self.waves, forward_model=replace(ps, modeller=modeller))
        return type(self)(waves, replace(self.pilot, forward_model=replace(pp, modeller=modeller)))

    def reader(self, gathers: Gathers, earth: Earth, steps: Steps) -> PsReader:
        """Read PS gathers by its map of PS time."""
        origin, time_map = self.waves.sampling.origin, self.waves.time_map
        return PsReader(gathers, earth, origin, steps, time_map=time_map)

    @property
    def stacking(self) -> Stacking:
        """The PS stacks."""
        return self.waves.stacking

    @property
    def forward_model(self) -> ForwardModel:
        """Their wavelets and noise, in PS time."""
        return self.waves.forward_model

    @cached_property
    def wavelets(self) -> Array:
        """The PS wavelets (stack, lag) as the usual warp squeezes them, at the PP samples."""
        return self._squeezed_wavelets(self.waves.sampling.rate)

    @cached_property
    def squeeze_filters(self) -> Array:
        """Filters (stack, lag) that give the change of a trace for a unit change of ln rate."""
        length, rate = self.wavelets.shape[1], self.waves.sampling.rate
        usual, more, less = (
            to_spectrum(self._squeezed_wavelets(rate * factor), 8 * length)
            for factor in np.exp([0, _RATE_STEP, -_RATE_STEP])
        )
        power = np.abs(usual) ** 2 + _WHITENING * np.abs(usual).max(axis=1, keepdims=True) ** 2
        return from_spectrum((more - less) / (2 * _RATE_STEP) * usual.conj() / power, length)

    def _squeezed_wavelets(self, rate: float) -> Array:
        ps, pp = self.waves.forward_model, self.pilot.forward_model
        lag = ps.sample_interval * (np.arange(ps.wavelet.shape[1]) - ps.wavelet.shape[1] // 2)
        wavelets = ps.wavelet * ps.amplitude_scalar[:, None]
        return resampled(lag / rate, wavelets, pp.sample_interval, pp.wavelet.shape[1])


class PsRegistration(JoiningStep[Settings, Registration, ConvertedWaves]):
    """Adds the PS stacks to a block, warped to PP time (after Lu, chapter 6)."""

    record = Registration
    switch = PS_SET.section
    gather_set = PS_SET

    def read_inputs(self, inputs: Inputs, settings: Settings) -> Inputs:
        """Refuse a job that has no well to tie."""
        if all(well.blind for well in inputs.wells):
            raise InputError(
                "[converted] needs a well that is not blind, to find its time and polarity."
            )
        return inputs

    def horizon_file(self, entry: HorizonSettings) -> tuple[HorizonFile, str] | None:
        """The file that `ps_path` names."""
        return (entry.ps_file(), entry.horizon or entry.name) if entry.ps_path else None

    def sample_window(self, sample: SetSample) -> tuple[PsReader, Window]:
        """By the background's Vp/Vs and any horizon pairs."""
        return ps_sample_window(sample)

    def tie(self, sample: SetSample, steps: Steps) -> ConvertedWaves:
        """Find the time, the stacks and the wavelets of the PS gathers."""
        return tie_converted_waves(sample, steps)

    def tie_error(self, ties: ConvertedWaves) -> float:
        """What the PS synthetics leave on held-out samples, as a reflection coefficient."""
        model = ties.forward_model
        return float(np.exp(np.log(model.noise / model.amplitude_scalar).mean()))

    def reach(self, settings: Settings, record: Registration | None) -> Reach:
        """The warp is smoothed over one CDP each way, and a search for it over one more."""
        held = record is not None and record.waves.time_map.has_horizon_pairs
        return Reach(cdps=1 if held else 2)

    def memory(self, settings: Settings, workload: Workload) -> int:
        """The PS stacks, their prediction and the warp; and the solver of the linear inversion."""
        per_sample = _BYTES_PER_STACK * workload.stacks + _BYTES_PER_SAMPLE
        return workload.cdps * workload.samples * per_sample + linear.solver_bytes(workload)

    def calibrate(self, sample: StackSample, settings: Settings) -> Registration:
        """Keep the well ties of the PS waves, and the model of the PP stacks as they are now."""
        return Registration(sample.ties[PS_SET.section], sample.setup)

    def apply(
        self, block: Block, place: BlockPlace, settings: Settings, record: Registration
    ) -> Block:
        """The block of PP stacks, with its PS stacks after them."""
        dt = record.pilot.forward_model.sample_interval
        ps_dt = record.waves.forward_model.sample_interval
        logs = _invert_pp(block, record.pilot)
        ps = _stacks_in_ps_time(block, place, record)
        ps_start = ps.time[:, :1]
        first_guess = _first_guess(block, logs, place.earth, record) - ps_start

        rays = nearest(ps.ray_parameter, first_guess / ps_dt)
        predicted = convolve_stacks(
            record.forward_model.reflections.exact(logs, rays), between_samples(record.wavelets)
        )
        both_live = np.isfinite(rays) & block.weight.any(axis=1, keepdims=True)
        predicted = np.where(both_live, predicted, np.nan)

        def on_grid(values: Array) -> Array:
            return values.reshape(*shape_of(place.region), *values.shape[1:])

        registered = register(
            on_grid(predicted),
            on_grid(ps.amplitude),
            on_grid(first_guess),
            dt=dt,
            ps_dt=ps_dt,
            search=0 if record.waves.time_map.has_horizon_pairs else _SEARCH,
        )
        warp, vp_vs, before, after = (x.reshape(len(block), *x.shape[2:]) for x in registered)

        ps_samples = warp / ps_dt
        amplitude = _even_out_squeeze(band_limited(ps.amplitude, ps_samples), vp_vs, record)
        weight = np.where(np.isfinite(amplitude), nearest(ps.weight, ps_samples), 0)
        rays = nearest(ps.ray_parameter, ps_samples)
        maps = {"registration_before": before, "registration_after": after}
        joined = JoinedStacks(ps, ps_start + warp, {"interval_vp_vs": vp_vs}, maps)
        return replace(
            block,
            amplitude=np.concatenate([block.amplitude, amplitude], axis=1),
            weight=np.concatenate([block.weight, weight], axis=1),
            ray_parameter=np.concatenate([block.ray_parameter, rays], axis=1),
            joined={**block.joined, PS_SET.section: joined},
        )


def _invert_pp(block: Block, pilot: InversionSetup) -> Array:
    """ln of vp, vs and density (cdp, 3, time) from the PP stacks, or else the background."""
    guarded = block.guarded(pilot.forward_model)
    logs = linear.solve(guarded, pilot, linear.gaussian_model(pilot)).logs
    return np.where(np.isnan(logs), block.background, logs)


def _first_guess(block: Block, logs: Array, earth: Earth, record: Registration) -> Array:
    """PS time (cdp, time): the map's, with the detail that the Vp/Vs from the PP stacks adds."""
    time_map, dt = record.waves.time_map, record.pilot.forward_model.sample_interval
    steps = (ps_rate(logs) - ps_rate(block.background)) * dt
    detail = np.cumsum(steps, axis=1) - steps / 2
    anchors = time_map.anchors(earth, block.lines)
    at_anchors = along_rows(block.time, anchors, along_rows(anchors, block.time, detail))
    return time_map.ps_time(earth, block.lines, block.time) + detail - at_anchors


def _stacks_in_ps_time(block: Block, place: BlockPlace, record: Registration) -> Block:
    """The PS stacks over all the PS time that the block's window may have."""
    gathers, waves = place.gathers.others[PS_SET.section], record.waves
    dt, origin = gathers.survey.dt, waves.sampling.origin
    span = _SLOWER * waves.sampling.rate * np.ptp(block.time[0]) + 2 * _SLACK

    def first(region: Region) -> Array:
        ends = place.earth.structure.times(
            place.window.first(region)[:, None] + [0, place.window.length - 1]
        )
        middle = waves.time_map.ps_time(place.earth, lines_in(gathers, region), ends).mean(axis=1)
        return np.round((middle - span / 2 - origin) / dt).astype(int)

    reader = record.reader(gathers, place.earth, place.gather_steps[PS_SET.section])
    window = Window(first, int(np.ceil(round(span / dt, 6))))
    return ps_block(reader, waves.stacking, place.region, window)


def _even_out_squeeze(warped: Array, vp_vs: Array, record: Registration) -> Array:
    """The stacks as if the warp had squeezed the wavelet by the usual rate, to first order."""
    rate = smoothed((1 + vp_vs) / 2, record.pilot.forward_model.sample_interval, _RATE_SMOOTHING)
    shortfall = np.log(record.waves.sampling.rate / rate)
    shortfall = shortfall.clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION).astype(np.float32)
    return warped + shortfall[:, None] * convolve_stacks(warped, record.squeeze_filters)
