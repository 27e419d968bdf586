"""The Bayesian inversion with exact coefficients, by Gauss-Newton steps from the linear answer."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from dsinv.formats.stores.schema import MAP, Variable
from dsinv.methods.gaussian import linear
from dsinv.methods.gaussian.bayes import (
    BayesianMethod,
    Hyperparameters,
    PosteriorMode,
)
from dsinv.methods.gaussian.uncertainty import BayesSettings
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.block import Block
from dsinv.physics.inversion import nonlinear
from dsinv.variables import SeismicKind

# Sine of the steepest incidence in the background: past this, plane waves are a poor model.
_STEEPEST = np.sin(np.radians(65))
_SEARCH = {
    "steps": Variable(MAP, "1", "Gauss-Newton steps taken", "int16", 0),
    "converged": Variable(MAP, "1", "1 if the last step was small, or none gained", "int8", 0),
    "objective_ratio": Variable(MAP, "1", "Objective at the end, over that of the linear answer"),
}


class ZoeppritzSettings(BayesSettings):
    """The keys of `[inversion]` for `zoeppritz`."""

    iterations: Annotated[int, Field(ge=1, le=100)] = 10
    """The most Gauss-Newton steps at a CDP."""


class Zoeppritz(BayesianMethod[ZoeppritzSettings]):
    """The model of `bayes` with exact coefficients, solved by Gauss-Newton (Lume and Innanen)."""

    costs = (5,)
    settings = ZoeppritzSettings

    def outputs(self, settings: ZoeppritzSettings, seismic: SeismicKind) -> dict[str, Variable]:
        """Those of `bayes`, and maps of how each CDP's search went."""
        return super().outputs(settings, seismic) | _SEARCH

    def find_mode(
        self,
        block: Block,
        setup: InversionSetup,
        settings: ZoeppritzSettings,
        hyperparameters: Hyperparameters,
    ) -> PosteriorMode:
        """Step from the linear answer until the objective stops falling."""
        reflections, samples = setup.forward_model.reflections, block.time.shape[1]
        too_steep = block.ray_parameter * np.exp(block.background[:, :1]) > 1000 * _STEEPEST
        block = replace(block, weight=np.where(too_steep, 0, block.weight))

        damping = hyperparameters.damping
        linear_model = linear.gaussian_model(setup, damping, hyperparameters.linearisation_error)
        start = linear.solve(block, setup, linear_model)
        model = linear.gaussian_model(setup, damping)
        solver = linear.solver_for(setup, model, samples)
        noise_solver = linear.solver_for(setup, model.of_noise_alone(), samples)
        descent = nonlinear.descend(
            nonlinear.StackedCdps(
                block.amplitude, block.weight, block.ray_parameter, block.background
            ),
            reflections.exact,
            reflections.derivatives,
            (solver, noise_solver),
            start.solution,
            settings.iterations,
        )

        logs = block.background + descent.update
        finite_logs = np.where(np.isnan(logs), block.background, logs)
        return PosteriorMode(
            logs=logs,
            synthetics=setup.forward_model.synthetics(logs, block.ray_parameter),
            avo_coefficients=reflections.linearised(finite_logs, block.ray_parameter),
            model=model,
            extras={
                "steps": descent.steps,
                "converged": descent.converged,
                "objective_ratio": descent.objectives[:, -1] / descent.objectives[:, 0],
            },
        )
