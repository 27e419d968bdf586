"""The posterior of a block's facies, and the rock that goes with any facies."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsinv.facies.handover import trends_in
from dsinv.facies.trends.drift import Drift
from dsinv.kernels import facies as kernels
from dsinv.kernels.filters import linear_reflectivity
from dsinv.methods.gaussian import linear
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.block import Block
from dsinv.physics import beds
from dsinv.physics.arrays import Array, packed
from dsinv.physics.inversion.contacts import Cells, UsualOverlap, contact_steps
from dsinv.physics.inversion.gaussian import GaussianModel, Solution, local_variances
from dsinv.physics.inversion.priors import temporal_correlation
from dsinv.physics.wavelets.basics import convolve_stacks

# Samples between those at which the exact coefficients are found. They change only with the rays
# and the trends.
_KNOT_SAMPLES = 12
# Cells in a period of the highest frequency. A contact is then off by at most a sixteenth of one.
_CELLS_PER_PERIOD = 8
_MOST_CELLS = 4  # in a sample
_LEAST_CHANCE = 1e-30  # of a contact that the trends rule out, so that its logarithm is finite
# The sums of ln vp, vs and density whose variances give their covariance, and the way to that.
_ROWS, _COLUMNS = np.triu_indices(3)
_SUMS = np.maximum(np.eye(3)[_ROWS], np.eye(3)[_COLUMNS])


@dataclass(frozen=True)
class SharedModel:
    """What the posteriors of all CDPs have in common."""

    gaussian: GaussianModel  # of the noise, and of the rock inside the beds
    cells: Cells
    overlap: UsualOverlap

    @classmethod
    def of(
        cls, setup: InversionSetup, scatter: Array, ranges: Array, share: float, damping: float
    ) -> Self:
        """That for a covariance (3, 3) inside the beds, and its correlation. It is kept."""
        key = "facies", damping, share, scatter.tobytes(), ranges.tobytes()
        if key not in setup.cache:
            forward_model, reference = setup.forward_model, setup.reference_cdp
            dt = forward_model.sample_interval
            gaussian = replace(
                linear.gaussian_model(setup, damping),
                covariance=scatter,
                correlation=temporal_correlation(dt, ranges[0], ranges[1], share),
            )
            per_sample = round(_CELLS_PER_PERIOD * forward_model.highest_frequency * dt / 1000)
            cells = Cells(min(max(per_sample, 1), _MOST_CELLS))
            coefficients = forward_model.reflections.linearised(
                reference.background[None], reference.ray_parameter[None]
            )[0]
            dead = (reference.weight == 0) | np.isnan(coefficients).any(axis=1)
            weight = _median_where_live(reference.weight, dead)
            coefficients = _median_where_live(coefficients, dead[:, None])
            overlap = UsualOverlap.of(gaussian, coefficients, weight, cells)
            setup.cache[key] = cls(gaussian, cells, overlap)
        return setup.cache[key]


def _median_where_live(values: Array, dead: Array) -> Array:
    masked = np.ma.masked_array(values, np.broadcast_to(dead, values.shape))
    return np.ma.median(masked, axis=-1).filled(0)


@dataclass(frozen=True)
class Rock:
    """The mean rock, given the facies or their probabilities."""

    logs: Array  # (cdp, 3, time): ln of vp, vs and density
    synthetics: Array  # (cdp, stack, time)


class FaciesPosterior:
    """All that the chains of a block need, and the Gaussian solver for the rock in their beds.

    Each CDP's pull is exact. The overlap is a usual one, scaled to the CDP's fold and angles; what
    that gets wrong counts only in the departure from the steps that the pull was taken at.

    Attributes
    ----------
    prior_shares : ndarray, shape (cdp, facies, cell)
        Those of each cell's layer, as the wells nearby and the zone have them.
    correlation_cells : ndarray, shape (facies,)
        Over so many cells, the prior forgets whether it was in the facies.
    strongest_contact : float
        The log-likelihood that the most visible contact gains at a usual CDP.
    """

    def __init__(self, block: Block, setup: InversionSetup, shared: SharedModel) -> None:
        trends, forward_model, samples = trends_in(setup), setup.forward_model, block.time.shape[1]
        self.block, self.model, self.cells = block, shared.gaussian, shared.cells
        self._solver = linear.solver_for(setup, self.model, samples)
        self._overlap = shared.overlap
        places = trends.frame.places(block.time, block.horizons)
        means, mean_rock = trends.local_means(setup.earth, block)
        shares = of_zone = trends.zone_shares[places.zone].swapaxes(1, 2).clip(_LEAST_CHANCE)
        if isinstance(trends.drift, Drift):
            here = setup.earth, block.lines, block.time
            shares = trends.drift.local_shares(*here, trends.codes, of_zone)
        self._means = means.astype(np.float32)
        self._covariances, self._pooled = trends.covariance, trends.pooled_covariance
        self._trend_steps = np.diff(mean_rock).astype(np.float32)
        self.avo_coefficients = forward_model.reflections.linearised(mean_rock, block.ray_parameter)
        self._sum_variances = local_variances(
            self.model, self.avo_coefficients, block.weight, _SUMS
        )

        knots = np.minimum(np.arange(0, samples + 2 * _KNOT_SAMPLES, _KNOT_SAMPLES), samples - 1)
        reflectivity_noise = forward_model.noise / forward_model.amplitude_scalar
        steps = contact_steps(
            self._means[..., knots],
            block.ray_parameter[..., knots],
            forward_model.reflections.exact,
            self.avo_coefficients[..., knots],
            block.weight[..., knots] / reflectivity_noise[:, None] ** 2,
        )
        scaling = shared.overlap.scaling(_covariance(self._sum_variances[..., knots]))
        resolved = (scaling @ steps.reshape(*steps.shape[:3], -1)).reshape(steps.shape)
        self._step, self._resolved = (packed(z.transpose(0, 3, 4, 2, 1)) for z in (steps, resolved))
        self.strongest_contact = shared.overlap.gain(trends.level[:, None] - trends.level).max()

        cell_ms = forward_model.sample_interval / self.cells.per_sample
        chances = beds.transition_probabilities(trends.rates, cell_ms)
        self._transitions = packed(np.log(chances.clip(_LEAST_CHANCE)))
        self._first = packed(np.log(trends.zone_shares.clip(_LEAST_CHANCE)))
        self._zone = packed(np.repeat(places.zone, self.cells.per_sample, axis=1), np.int16)
        self.prior_shares = packed(np.repeat(shares, self.cells.per_sample, axis=2))
        self.correlation_cells = packed(((1 - trends.shares) * trends.thickness / cell_ms).clip(1))
        leaving = trends.rates.sum(axis=2) * cell_ms
        forgetting = (leaving / (1 - trends.zone_shares).clip(_LEAST_CHANCE)).clip(max=1)
        field = beds.tilt_towards(shares, of_zone) * forgetting[places.zone].swapaxes(1, 2)
        self._field = packed(np.repeat(field, self.cells.per_sample, axis=2))

    def about(self, visits: kernels.Visits | None) -> kernels.Posterior:
        """The posterior with its pull taken at the mean steps of some visits, or else at none."""
        none = np.zeros((len(self._zone), 3, self._zone.shape[1]), np.float32)
        solution, _ = self._solve(self._steps_of(visits) if visits else self._trend_steps)
        # A CDP that cannot be solved has no pull here, and no rock in the end.
        dual = np.where(np.isfinite(solution.energy)[:, None, None], solution.dual, 0)
        return kernels.Posterior(
            step=self._step,
            resolved=self._resolved,
            knot_cells=_KNOT_SAMPLES * self.cells.per_sample,
            overlap=self._overlap.by_lag,
            pull=packed(self.cells.pull_at_cells(-np.cumsum(dual, axis=-1))),
            about=visits.resolved if visits else none,
            transitions=self._transitions,
            first=self._first,
            zone=self._zone,
            field=self._field,
        )

    def rock(self, visits: kernels.Visits, probability: Array) -> Rock:
        """The rock for some probabilities (cdp, facies, cell), which are near those of `visits`."""
        of_facies, visited = (
            self._mixed(self.cells.band_limited(p)) for p in (probability, visits.probability)
        )
        solution, modelled = self._solve(self._steps_of(visits) + np.diff(of_facies - visited))
        in_beds = self._synthetics(np.diff(solution.update))
        return Rock(of_facies + solution.update, modelled + in_beds)

    def variances_given(self, probability: Array, mixes: Array) -> Array:
        """The variances (cdp, mix, time) of sums of ln vp, vs and density with weights (mix, 3).

        They are those inside a bed, plus those between the facies, whose probabilities are
        (cdp, facies, time). Inside a bed the seismic leaves the same share of each facies' scatter.
        """
        of_sums = np.linalg.solve(_quadratic_terms(_SUMS).T, _quadratic_terms(mixes).T).T
        variances = [
            _weighted_sum(factors, self._sum_variances.swapaxes(0, 1))
            * self._scatter(probability, mix)
            / float(mix @ self._pooled @ mix)
            + self._between(probability, mix)
            for mix, factors in zip(mixes, of_sums, strict=True)
        ]
        return np.stack(variances, axis=1).clip(0)

    def covariance_given(self, probability: Array) -> Array:
        """The same as a covariance (cdp, time, 3, 3) of ln vp, vs and density."""
        return _covariance(self.variances_given(probability, _SUMS))

    def strangeness(self, logs: Array, probability: Array, mixes: Array) -> Array:
        """How far (cdp, time) some rock is from its facies' means, over their own scatter.

        It is the largest such departure among the sums of ln vp, vs and density (mix, 3). A thin
        bed is placed only roughly, so the doubt between the facies counts as scatter too.
        """
        departures, each = (logs - self._mixed(probability)).swapaxes(0, 1), []
        for mix in mixes:
            inside = np.maximum(self._scatter(probability, mix), float(mix @ self._pooled @ mix))
            variance = inside + self._between(probability, mix)
            each.append(np.abs(_weighted_sum(mix, departures)) / np.sqrt(variance))
        return np.max(each, axis=0)

    def _between(self, probability: Array, mix: Array) -> Array:
        """The variance (cdp, time) of a sum, between the means of facies of these probabilities."""
        means = _weighted_sum(mix, np.moveaxis(self._means, 2, 0))
        return (probability * (means - (probability * means).sum(axis=1)[:, None]) ** 2).sum(axis=1)

    def _scatter(self, probability: Array, mix: Array) -> Array:
        """The variance (cdp, time) of a sum, inside beds of these probabilities."""
        return _weighted_sum(mix @ self._covariances @ mix, probability.swapaxes(0, 1))

    def _mixed(self, shares: Array) -> Array:
        """The facies' means (cdp, 3, time), mixed in these shares (cdp, facies, time)."""
        return (shares[:, :, None] * self._means).sum(axis=1)

    def _steps_of(self, visits: kernels.Visits) -> Array:
        return self._trend_steps + self.cells.steps_at_samples(visits.step)[..., :-1]

    def _solve(self, steps: Array) -> tuple[Solution, Array]:
        """The rock inside the beds, and the synthetics of the steps (cdp, 3, time - 1) alone."""
        modelled = self._synthetics(steps)
        residual = self.block.amplitude - modelled
        return self._solver.solve(residual, self.avo_coefficients, self.block.weight), modelled

    def _synthetics(self, steps: Array) -> Array:
        reflectivity = linear_reflectivity(self.avo_coefficients, packed(steps))
        return convolve_stacks(reflectivity, self.model.wavelets)


def _quadratic_terms(mixes: Array) -> Array:
    """The factors (mix, 6) on a covariance's upper triangle that give each sum's variance."""
    return mixes[:, _ROWS] * mixes[:, _COLUMNS] * np.where(_ROWS == _COLUMNS, 1, 2)


def _covariance(sum_variances: Array) -> Array:
    """The covariance (cdp, time, 3, 3), from the variances (cdp, 6, time) of `_SUMS`."""
    cdps, _, samples = sum_variances.shape
    covariance = np.empty((cdps, samples, 3, 3))
    to_triangle = np.linalg.inv(_quadratic_terms(_SUMS))
    for row, column, factors in zip(_ROWS, _COLUMNS, to_triangle, strict=True):
        element = _weighted_sum(factors, sum_variances.swapaxes(0, 1))
        covariance[..., row, column] = covariance[..., column, row] = element
    return covariance


def _weighted_sum(factors: Array, arrays: Array) -> Array:
    # Not a matrix product, whose rounding would depend on how many CDPs there are.
    terms = (float(factor) * array for factor, array in zip(factors, arrays, strict=True) if factor)
    return sum(terms, np.zeros_like(arrays[0]))
