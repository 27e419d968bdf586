"""Lu's chain to its end, on stacks of ray parameter or of angle: impedances, then the rock."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsinv import variables
from dsinv.formats.stores.schema import CUBE, DOUBT, FRACTION, Look, Variable
from dsinv.methods.impedance.balance import balance_stacks
from dsinv.methods.impedance.chain import ChainSettings, Hyperparameters, invert_stacks
from dsinv.methods.impedance.training import train_chain
from dsinv.methods.prior import Prior
from dsinv.methods.protocol import InversionSetup, Method, TrainingData
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.physics.arrays import Array
from dsinv.physics.avo import impedance
from dsinv.physics.avo.impedance import (
    LOG_WEIGHTS,
    Elastic,
    from_logarithms,
    log_property,
    subcritical,
)
from dsinv.physics.inversion import elastic
from dsinv.physics.inversion.two_impedances import impedances_from_departures
from dsinv.physics.resampling import band_limited
from dsinv.physics.wavelets.basics import convolve_stacks
from dsinv.variables import CONVERTED, SeismicKind

_MAIN_LOBE = 8  # one in this many of a wavelet's samples, each way, hold most of its energy
_LEAST_WEIGHT = 1e-3  # of a stack at a sample, because the last step divides by it


@dataclass(frozen=True)
class _Rock:
    """What the last step of the chain finds, as the same fields of an `InvertedBlock`."""

    logs: Array
    properties: Mapping[str, Array]
    log_std: Mapping[str, Array]
    extras: Mapping[str, Array] = field(default_factory=dict)


class ImpedanceChain(Method[ChainSettings, Hyperparameters]):
    """Lu's chain. Its kinds differ in their stacks, and in the impedance that each stack gives."""

    settings = ChainSettings
    record = Hyperparameters
    kernels = ("deconvolution",)
    pp_name: str  # the stored name of the PP stacks' impedance
    ps_name: str  # and that of the PS stacks'

    @abstractmethod
    def pp_impedance(self, rock: Elastic, stack_centre: Array, prior: Prior) -> Array:
        """The impedance of some rock for PP stacks with these ray parameters or angles."""

    @abstractmethod
    def ps_impedance(self, rock: Elastic, stack_centre: Array, prior: Prior) -> Array:
        """The same for PS stacks."""

    def outputs(self, settings: ChainSettings, seismic: SeismicKind) -> dict[str, Variable]:
        """The properties with their standard deviations, each stack's impedance, and their QC."""
        outputs = variables.with_deviations(variables.determined(seismic, settings.parameters))
        if seismic.post_stack:
            return outputs
        outputs |= self.stack_outputs(seismic)
        for name in elastic.PARAMETERS[settings.parameters]:
            long_name = f"Resolution of {variables.PROPERTIES[name].long_name}"
            outputs[f"{name}_resolution"] = Variable(
                CUBE, "1", long_name, look=FRACTION, resampling="mean"
            )
        outputs["condition_number"] = Variable(
            CUBE, "1", "Condition number of the last step", look=DOUBT, resampling="mean"
        )
        return outputs

    def stack_outputs(self, seismic: SeismicKind) -> dict[str, Variable]:
        """The impedance of each PP stack, and of any PS stacks; none for a full stack."""
        axes: dict[str, str] = {} if seismic.post_stack else {self.pp_name: self.axis}
        axes |= {self.ps_name: f"ps_{self.axis}"} if seismic.converted else {}
        return {name: _impedance_variable(name, axis) for name, axis in axes.items()}

    def stack_impedances(self, logs: Array, setup: InversionSetup) -> dict[str, Array]:
        """Those (cdp, stack, time) of some rock, as ln of vp, vs and density (cdp, 3, time)."""
        rock, model = from_logarithms(logs[:, None].astype(np.float32)), setup.forward_model
        centres = model.stack_centre[model.pp, None].astype(np.float32)
        impedances = {self.pp_name: self.pp_impedance(rock, centres, setup.prior)}
        if CONVERTED in setup.joined:
            centres = setup.joined[CONVERTED].stack_centre[:, None]
            impedances[self.ps_name] = self.ps_impedance(rock, centres, setup.prior)
        return impedances

    def optional_outputs(self, settings: ChainSettings) -> dict[str, Variable]:
        """The reflectivity of each stack."""
        return {"reflectivity": variables.per_stack(self.axis, "1", "Reflectivity")}

    def calibrate(
        self, training: TrainingData, setup: InversionSetup, settings: ChainSettings
    ) -> Hyperparameters:
        """Train the chain, and widen its standard deviations to the errors at the wells."""
        hyperparameters = train_chain(training, setup, settings)
        inverted = self.invert(training.block, setup, settings, hyperparameters)
        compared = training.block.inside & training.block.live
        scores = []
        for name in setup.seismic.impedances:
            error = np.log(inverted.properties[name]) - log_property(name, training.logs)
            scores.append((error / inverted.log_std[name])[compared])
        squares = np.square(scores)[np.isfinite(scores)]
        mean_square = squares.mean() if squares.size else 1
        return replace(hyperparameters, std_factor=float(np.sqrt(max(mean_square, 1))))

    def with_more_noise(self, hyperparameters: Hyperparameters, factor: float) -> Hyperparameters:
        """The errors of the stacks' impedances grow with it too."""
        return replace(hyperparameters, data_covariance=factor**2 * hyperparameters.data_covariance)

    def invert(
        self,
        block: Block,
        setup: InversionSetup,
        settings: ChainSettings,
        hyperparameters: Hyperparameters,
    ) -> InvertedBlock:
        """Each PP stack to impedance, and those to the rock. PS stacks give only an impedance."""
        forward_model, pp = setup.forward_model, setup.forward_model.pp
        pp_block = block.of_stacks(pp)
        stacks = invert_stacks(
            pp_block, forward_model.of_stacks(pp), hyperparameters, settings.merge
        )
        filters = hyperparameters.balance_filters / hyperparameters.recovery[:, None, None]
        balanced = balance_stacks(stacks.departure, filters)
        if setup.seismic.post_stack:
            rock = _acoustic_rock(pp_block, setup, hyperparameters, balanced[:, 0])
        else:
            rock = _elastic_rock(pp_block, setup, settings, hyperparameters, balanced)

        smooth = self.stack_impedances(block.background, setup)
        extras = {
            "reflectivity": stacks.reflectivity,
            self.pp_name: smooth[self.pp_name] * np.exp(stacks.departure),
        }
        if CONVERTED in block.joined:
            departure = _converted_departure(block, setup, settings, hyperparameters)
            extras[self.ps_name] = smooth[self.ps_name] * np.exp(departure)
        return InvertedBlock(
            logs=rock.logs,
            synthetics=forward_model.synthetics(rock.logs, block.ray_parameter),
            properties=rock.properties,
            log_std=_widened(rock.log_std, hyperparameters.std_factor, setup.prior),
            extras={**extras, **rock.extras},
        )


class RayImpedance(ImpedanceChain):
    """The chain on stacks of constant ray parameter, with Wang's ray impedance (Lu, 1.2)."""

    axis = "ray_parameter"
    pp_name = "ray_impedance"
    ps_name = "converted_ray_impedance"

    def pp_impedance(self, rock: Elastic, stack_centre: Array, prior: Prior) -> Array:
        """Ray impedance, with the wells' exponent."""
        return impedance.ray_impedance(rock, subcritical(stack_centre, rock.vp), prior.nu)

    def ps_impedance(self, rock: Elastic, stack_centre: Array, prior: Prior) -> Array:
        """Converted ray impedance, normalised to the mean rock of the logs."""
        return impedance.converted_ray_impedance(rock, stack_centre, reference=prior.mean_rock)


class ElasticImpedance(ImpedanceChain):
    """The chain on angle stacks, with Connolly's elastic impedance as Whitcombe normalised it."""

    axis = "angle"
    pp_name = "elastic_impedance"
    ps_name = "shear_elastic_impedance"

    def pp_impedance(self, rock: Elastic, stack_centre: Array, prior: Prior) -> Array:
        """Elastic impedance, normalised to the mean rock of the logs."""
        vp, vs, _ = prior.mean_rock
        return impedance.elastic_impedance(
            rock, stack_centre, k=(vs / vp) ** 2, reference=prior.mean_rock
        )

    def ps_impedance(self, rock: Elastic, stack_centre: Array, prior: Prior) -> Array:
        """Shear elastic impedance, normalised to the mean rock of the logs."""
        return impedance.shear_elastic_impedance(rock, stack_centre, reference=prior.mean_rock)


def _impedance_variable(name: str, axis: str) -> Variable:
    long_name = name.replace("_", " ").capitalize()
    return variables.per_stack(axis, variables.IMPEDANCE, long_name, Look())


def _widened(log_std: Mapping[str, Array], factor: float, prior: Prior) -> dict[str, Array]:
    """Standard deviations as large as the wells' errors, plus those that no well can show."""
    widened = {}
    for name, values in log_std.items():
        mix = LOG_WEIGHTS[name]
        unchecked = float(np.dot(mix, prior.unchecked_covariance @ mix))
        widened[name] = np.sqrt((factor * values) ** 2 + unchecked)
    return widened


def _converted_departure(
    block: Block,
    setup: InversionSetup,
    settings: ChainSettings,
    hyperparameters: Hyperparameters,
) -> Array:
    """The PS stacks' departures (cdp, stack, time), inverted in PS time and warped to PP time."""
    waves, ps_model = block.joined[CONVERTED], setup.joined[CONVERTED]
    vp, vs, _ = setup.prior.mean_rock
    # A PS sample spans less rock than a PP sample, and so less of each contrast.
    span = 2 / (1 + vp / vs) * ps_model.sample_interval / setup.forward_model.sample_interval
    in_ps_time = hyperparameters.of_stacks(setup.forward_model.ps, span)
    stacks = invert_stacks(waves.block.guarded(ps_model), ps_model, in_ps_time, settings.merge)
    samples = (waves.time - waves.block.time[:, :1]) / ps_model.sample_interval
    return band_limited(stacks.departure, samples)


def _elastic_rock(
    block: Block,
    setup: InversionSetup,
    settings: ChainSettings,
    hyperparameters: Hyperparameters,
    departure: Array,
) -> _Rock:
    """Two or three parameters at each sample, from the stacks' ray impedances (Lu, 5.2)."""
    background = from_logarithms(block.background.astype(np.float32))
    rays = subcritical(block.ray_parameter, background.vp[:, None])
    # A sample beside a mute is only as well determined as the wavelet around it is covered.
    lobe = setup.forward_model.wavelet.shape[1] // _MAIN_LOBE * 2 + 1
    weights = convolve_stacks(block.weight.clip(0, 1), np.full((rays.shape[1], lobe), 1 / lobe))
    statistics: dict[str, Any] = {
        "nu": setup.prior.nu,
        "model_covariance": setup.prior.model_covariance,
        "data_covariance": hyperparameters.data_covariance,
        "weights": weights.clip(_LEAST_WEIGHT),
    }
    if settings.parameters == 2:
        estimate = impedances_from_departures(departure, rays, block.background, **statistics)
    else:
        smooth = impedance.ray_impedance([log[:, None] for log in background], rays, setup.prior.nu)
        estimate = elastic.elastic_from_ray_impedance(
            smooth * np.exp(departure),
            rays,
            background,
            parameters=settings.parameters,
            **statistics,
        )
    extras = {f"{name}_resolution": share for name, share in estimate.resolution.items()}
    extras["condition_number"] = estimate.condition_number
    return _Rock(estimate.logarithms, estimate.values, estimate.log_std, extras)


def _acoustic_rock(
    block: Block, setup: InversionSetup, hyperparameters: Hyperparameters, departure: Array
) -> _Rock:
    """P-impedance from the departure (cdp, time) of a full stack, weighed against the prior."""
    mix = np.array(LOG_WEIGHTS["p_impedance"])
    prior_variance = mix @ setup.prior.model_covariance @ mix
    error_variance = hyperparameters.data_covariance[0, 0]
    logs = block.background.copy()
    logs[:, 0] += departure * prior_variance / (prior_variance + error_variance)
    std = np.sqrt(prior_variance * error_variance / (prior_variance + error_variance))
    log_std = {"p_impedance": np.where(np.isnan(departure), np.nan, std)}
    return _Rock(logs, variables.values_of(logs, ["p_impedance"]), log_std)
