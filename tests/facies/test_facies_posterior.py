"""`joint-facies` beside exact answers: all sequences of beds, with a dense likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import dense
import numpy as np
import pytest
from scipy import special

from dsinv.facies.joint.method import Hyperparameters, JointFacies, JointFaciesSettings
from dsinv.facies.joint.neighbours import AROUND, Neighbours, Ties
from dsinv.facies.joint.posterior import FaciesPosterior, SharedModel
from dsinv.facies.joint.sampling import sample_facies
from dsinv.facies.trends.rock_trends import NO_DATUM, Frame, RockTrends
from dsinv.formats.stores.records import Record
from dsinv.kernels import facies as kernels
from dsinv.members import Configured
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.block import Block
from dsinv.modelling.forward_model import ForwardModel
from dsinv.modelling.modellers import Convolution
from dsinv.physics.avo.zoeppritz import (
    exact_reflectivity,
    linear_avo_coefficients,
    zoeppritz,
)
from dsinv.physics.bed_probabilities import probabilities_down_traces
from dsinv.physics.inversion.contacts import Cells, UsualOverlap, contact_steps
from dsinv.physics.inversion.gaussian import GaussianModel
from dsinv.physics.net_thickness import net_thickness
from dsinv.settings import Settings

DT, CELL = 4.0, 2.0  # ms
SHALE, SAND, GAS = range(3)
ROCKS = np.array([[2600, 1150, 2.3], [2850, 1500, 2.2], [2450, 1550, 2.05]])
SHARES = np.array([0.6, 0.25, 0.15])
RAYS = np.array([0.03, 0.12, 0.2])  # s/km: 4 to 31 degrees in the shale
GAINS = np.array([1000.0, 900, 1200])
FREQUENCIES = np.array([30.0, 28, 25])  # Hz
SCATTER = np.array([[9, 9, 1], [9, 20, 1], [1, 1, 2]]) * 1e-4
RANGE = 6.0  # ms, of the scatter's correlation
RATES = np.array([[0, 1 / 40, 1 / 60], [1 / 15, 0, 1 / 200], [1 / 30, 1 / 25, 0]])  # 1/ms
WHITE_SHARE = 0.3
TIES = Ties(np.ones(2, int), np.full(len(AROUND), 2.0))


def wavelets_at(time):
    """Each stack's Ricker wavelet (stack, time), with a peak of one."""
    squared = (np.pi * FREQUENCIES[:, None] * time / 1000) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def reflection(upper, lower):
    """Zoeppritz's coefficients (stack) between two facies."""
    angles = np.degrees(np.arcsin(RAYS * ROCKS[upper, 0] / 1000))
    return zoeppritz(ROCKS[upper], ROCKS[lower], angles).rpp


@dataclass(frozen=True)
class Trace:
    """A CDP whose facies are unknown in a reservoir, with shale above and below it."""

    count: int  # of facies
    reservoir: range  # of cells, which make whole samples
    noise: float  # as a reflection coefficient
    samples: int = 64
    fold: tuple[float, ...] = (1, 1, 1)  # of each stack, over the reference CDP's
    thicker: float = 1  # factor on the usual thickness of all beds

    @cached_property
    def time(self):
        return DT * np.arange(self.samples)

    @cached_property
    def weight(self):
        return np.outer(self.fold, np.ones(self.samples))

    @cached_property
    def mean_rock(self):
        return np.outer(self.shares @ np.log(ROCKS[: self.count]), np.ones(self.samples))

    @cached_property
    def shares(self):
        return SHARES[: self.count] / SHARES[: self.count].sum()

    @cached_property
    def rates(self):
        return RATES[: self.count, : self.count] / self.thicker

    @cached_property
    def horizons(self):
        return CELL * np.array([self.reservoir.start, self.reservoir.stop])

    @cached_property
    def setup(self):
        count, rays = self.count, np.outer(RAYS, np.ones(self.samples))
        shares, rates = self.shares, self.rates
        to_shale = np.zeros((count, count))
        to_shale[1:, SHALE] = 100
        trends = RockTrends(
            codes=np.arange(count),
            origin=np.full(count, "logged"),
            level=np.log(ROCKS[:count]),
            slope=np.zeros((count, 3)),
            burial_range=self.time[[0, -1]],
            curve_time=self.time,
            curve=np.zeros((3, self.samples)),
            covariance=np.array([SCATTER] * count),
            correlation_ranges=np.array([RANGE, 0]),
            correlation_share=1.0,
            shares=shares,
            zone_shares=np.array([np.eye(count)[SHALE], shares, np.eye(count)[SHALE]]),
            rates=np.array([to_shale, rates, to_shale]),
            thickness=1 / rates.sum(axis=1),
            frame=Frame(NO_DATUM, self.horizons),
            zone_time=np.zeros(1),
            zone_level=np.zeros((count, 3, 1)),
            drift=Record(),
        )
        forward_model = ForwardModel(
            sample_interval=DT,
            stack_centre=RAYS,
            stack_converted=np.zeros(3, bool),
            wavelet=wavelets_at(DT * np.arange(-12, 13)),
            amplitude_scalar=GAINS,
            noise=self.noise * GAINS,
            least_weight=np.full(3, 0.05),
            white_share=WHITE_SHARE,
            noise_correlation=np.eye(3),
            modeller=Configured("convolution", Convolution(), Settings(), Record()),
        )
        # The background's scatter is not that inside the beds, and must play no part.
        ranges, none = np.array([20, 0]), 0 * SCATTER
        prior = Prior(0.0, self.mean_rock[:, 0], 9 * SCATTER, ranges, 1.0, none, none, None, None)
        reference = ReferenceCdp(
            np.ones(rays.shape), rays, self.mean_rock, 0, np.ones(2), np.ones(2)
        )
        return InversionSetup(
            forward_model, prior, reference, earth=None, learnt={"facies": trends}
        )

    @cached_property
    def gaussian(self):
        wavelets, noise = self.setup.forward_model.scaled_wavelets, self.noise * GAINS
        return GaussianModel(
            wavelets=wavelets,
            covariance=SCATTER,
            correlation=np.exp(-((DT * np.arange(-8, 9) / RANGE) ** 2)),
            coloured=np.diag((1 - WHITE_SHARE) * noise**2 / (wavelets**2).sum(axis=1)),
            white=WHITE_SHARE * noise**2,
            least_weight=np.full(3, 0.05),
        )

    @cached_property
    def avo_coefficients(self):
        angles = np.degrees(np.arcsin(RAYS * np.exp(self.mean_rock[0, 0]) / 1000))
        return dense.aki_richards(angles, self.mean_rock)

    @cached_property
    def data_covariance(self):
        """G P G' + N, of the scatter inside the beds and the noise."""
        operator = dense.operator(self.gaussian.wavelets, self.avo_coefficients)
        rock = operator @ dense.prior(self.gaussian, self.samples) @ operator.T
        return rock + dense.noise(self.gaussian, self.weight)

    def arrival(self, cell):
        """The stacks (stack, time) of a reflection of one, from the contact above a cell."""
        return GAINS[:, None] * wavelets_at(self.time - CELL * (cell - 0.5))

    def stacks_of(self, sequences):
        """The stacks (sequence, stack and time) of the contacts of sequences (sequence, cell)."""
        pairs = list(np.ndindex(self.count, self.count))
        coefficients = np.array([reflection(upper, lower) for upper, lower in pairs])
        contacts = self.count * sequences[:, :-1] + sequences[:, 1:]
        cells = np.flatnonzero((sequences[:, :-1] != sequences[:, 1:]).any(axis=0))
        arrivals = np.array([self.arrival(cell + 1) for cell in cells]).reshape(-1, 3, self.samples)
        stacks = coefficients[contacts[:, cells]].transpose(2, 0, 1) @ arrivals.swapaxes(0, 1)
        return stacks.swapaxes(0, 1).reshape(len(sequences), -1)

    def with_beds(self, *beds):
        """A sequence (cell) of shale with these beds, each a facies, its top and its base."""
        sequence = np.full(2 * self.samples, SHALE)
        for facies, top, base in beds:
            sequence[top:base] = facies
        return sequence

    def recorded(self, sequence, seed):
        """The stacks (stack and time) of a sequence, with scatter and noise."""
        white = np.random.default_rng(seed).normal(size=3 * self.samples)
        return self.stacks_of(sequence[None])[0] + np.linalg.cholesky(self.data_covariance) @ white

    @cached_property
    def all_sequences(self):
        """Every sequence (sequence, cell), ln of its prior chance, and its whitened stacks."""
        size = len(self.reservoir)
        free = np.indices([self.count] * size, np.int8).reshape(size, -1).T
        sequences = np.full((len(free), 2 * self.samples), SHALE, np.int8)
        sequences[:, self.reservoir] = free
        rates = self.rates
        staying = np.exp(-CELL * rates.sum(axis=1))
        chances = np.diag(staying) + ((1 - staying) / rates.sum(axis=1))[:, None] * rates
        first = chances[SHALE] if self.reservoir.start else self.shares
        prior = np.log(first)[free[:, 0]] + np.log(chances)[free[:, :-1], free[:, 1:]].sum(axis=1)
        return sequences, prior, self.stacks_of(sequences) @ self.whitening.T

    @cached_property
    def whitening(self):
        return np.linalg.inv(np.linalg.cholesky(self.data_covariance))

    def exact_probability(self, stacks):
        """That (cdp, facies, cell) of each facies, given stacks (cdp, stack and time)."""
        sequences, prior, modelled = self.all_sequences
        fit = stacks @ self.whitening.T @ modelled.T - (modelled**2).sum(axis=1) / 2
        chance = special.softmax(prior + fit, axis=1)
        return np.stack([chance @ (sequences == n) for n in range(self.count)], axis=1)

    def drawn_from_prior(self, cdps, seed):
        """The stacks (cdp, stack and time) of CDPs whose beds follow the Markov chain."""
        sequences, prior, _ = self.all_sequences
        drawn = np.random.default_rng(seed).choice(sequences, cdps, p=special.softmax(prior))
        return np.array([self.recorded(one, [seed, n]) for n, one in enumerate(drawn)])

    def block(self, stacks, apart=10):
        """CDPs along a crossline with these stacks. They are neighbours if they are one `apart`."""

        def at_each(values):
            return np.repeat(values[None], len(stacks), axis=0)

        return Block(
            amplitude=stacks.reshape(len(stacks), 3, -1).astype(np.float32),
            weight=at_each(self.weight).astype(np.float32),
            ray_parameter=at_each(self.setup.reference_cdp.ray_parameter).astype(np.float32),
            background=at_each(self.mean_rock),
            time=at_each(self.time),
            inside=at_each(np.full(self.samples, True)),
            lines=np.outer(np.arange(len(stacks)), [apart, 0]),
            horizons=at_each(self.horizons),
        )

    def sampled(self, block, chains):
        """What the method's chains find in each cell, before the doubt about the tie."""
        shared = SharedModel.of(self.setup, SCATTER, np.array([RANGE, 0]), 1.0, damping=1.0)
        assert shared.cells.per_sample == DT / CELL
        neighbours = Neighbours.in_block(block, self.setup.forward_model, TIES.line_steps)
        posterior = FaciesPosterior(block, self.setup, shared)
        return sample_facies(posterior, neighbours, TIES.to(neighbours), chains)

    def inverted(self, block, **keys):
        chosen = Hyperparameters(SCATTER, np.array([RANGE, 0]), 1.0, 1.0, 0 * SCATTER, 1.0, TIES)
        return JointFacies().invert(block, self.setup, JointFaciesSettings(**keys), chosen)


AMBIGUOUS = {
    "two facies": Trace(2, range(56, 70), noise=0.01),
    "two facies, noisy": Trace(2, range(56, 70), noise=0.03),
    "two facies, half the fold": Trace(2, range(56, 70), noise=0.02, fold=(0.5, 0.5, 0.5)),
    "three facies": Trace(3, range(56, 66), noise=0.01),
    "three facies, noisy": Trace(3, range(56, 66), noise=0.03),
    "three facies, few far traces": Trace(3, range(56, 66), noise=0.02, fold=(1, 0.7, 0.2)),
}


def most_ambiguous(trace, seed):
    """The block of those five among forty CDPs, and its exact probabilities (cdp, facies, cell)."""
    stacks = trace.drawn_from_prior(40, seed)
    exact = trace.exact_probability(stacks)
    doubt = 1 - exact.max(axis=1)
    chosen = doubt.sum(axis=1).argsort()[-5:]
    assert (doubt[chosen].max(axis=1) > 0.3).all()
    return trace.block(stacks[chosen]), exact[chosen]


@pytest.mark.parametrize(("seed", "name"), list(enumerate(AMBIGUOUS)))
def test_probabilities_are_those_of_all_sequences(seed, name):
    trace = replace(AMBIGUOUS[name])  # a copy, so that its sequences are not kept
    block, exact = most_ambiguous(trace, seed)
    np.testing.assert_allclose(trace.sampled(block, chains=60).probability, exact, atol=0.05)
    # One chain, the default, has the same answer on average, but with the error of few draws.
    error = (trace.sampled(block, chains=1).probability - exact)[..., trace.reservoir]
    assert np.sqrt(np.mean(error**2)) < 0.07


def test_stored_probabilities_are_the_exact_ones_with_a_mistie_of_a_cell():
    trace = AMBIGUOUS["two facies"]
    block, exact = most_ambiguous(trace, seed=10)
    found = trace.inverted(block, chains=60).for_products["facies"]
    mistied = 0.7 * exact + 0.15 * (np.roll(exact, 1, axis=-1) + np.roll(exact, -1, axis=-1))
    assert np.abs(mistied - exact)[..., ::2].max() > 0.09
    np.testing.assert_allclose(found.without_mistie, exact[..., ::2], atol=0.05)
    np.testing.assert_allclose(found.probability, mistied[..., ::2], atol=0.05)


def test_realisations_have_each_facies_as_often_as_it_is_probable():
    trace = AMBIGUOUS["two facies, noisy"]
    block, exact = most_ambiguous(trace, seed=11)
    drawn = trace.inverted(block, realisations=200).for_products["facies"].realisations
    np.testing.assert_allclose((drawn == SAND).mean(axis=1), exact[:, SAND, ::2], atol=0.12)


@pytest.mark.parametrize("thickness", [100, 240])
def test_a_thick_bed_is_found_whole_from_a_start_with_none(thickness):
    trace = Trace(3, range(40, 260), noise=0.01, samples=150, thicker=10)
    base = 81 + round(thickness / CELL)
    sequence = trace.with_beds((GAS, 81, base))
    stacks = np.repeat(trace.stacks_of(sequence[None]), 4, axis=0)
    inverted = trace.inverted(trace.block(stacks))
    assert (inverted.for_products["facies"].probability.argmax(axis=1) == sequence[::2]).all()
    middle = (81 + base) // 4
    np.testing.assert_allclose(np.exp(inverted.logs[..., middle]), [ROCKS[GAS]] * 4, rtol=0.02)
    assert np.abs(inverted.synthetics.reshape(4, -1) - stacks).max() < 0.15 * np.abs(stacks).max()


def test_a_false_thick_bed_is_removed_though_a_thin_one_lies_on_it():
    trace = Trace(2, range(40, 560), noise=0.01, samples=300)
    true, start = (
        trace.with_beds((SAND, 81, 101)),
        trace.with_beds((SAND, 81, 101), (SAND, 102, 540)),
    )
    block = trace.block(np.repeat(trace.stacks_of(true[None]), 40, axis=0))
    shared = SharedModel.of(trace.setup, SCATTER, np.array([RANGE, 0]), 1.0, damping=1.0)
    posterior = FaciesPosterior(block, trace.setup, shared).about(None)
    visits = kernels.sample(
        posterior,
        kernels.Schedule(heat=np.ones(3, "f4"), counted=1),
        np.ones(40, np.int64),
        np.tile(start, (40, 1)).astype(np.int8),
        np.arange(40, dtype=np.uint64),
        kernels.new_chain(posterior),
    )
    assert (visits.last == SAND).sum(axis=1).max() < 60


@pytest.mark.parametrize(("throw", "is_tied"), [(0, True), (24, False)])
def test_neighbours_count_unless_a_fault_lies_between(throw, is_tied):
    trace = Trace(2, range(40, 80), noise=0.04)
    sand = trace.stacks_of(trace.with_beds((SAND, 56, 62))[None])[0]

    def beside(neighbour):
        block = trace.block(np.array([neighbour, 0.7 * sand, neighbour]), apart=1)
        later = np.array([[throw], [0], [-throw]])
        block = replace(block, time=block.time + later, horizons=block.horizons + later)
        sampled = trace.sampled(block, chains=100)
        # They count in the pooled probability, and in the field that the second chain heeds.
        return np.array([sampled.probability[1, SAND], sampled.tied.field[1, SAND]])

    beside_sand, beside_shale = beside(1.5 * sand), beside(0 * sand)
    if is_tied:
        assert beside_sand[0, 59] > beside_shale[0, 59] + 0.05
        assert beside_sand[1, 59] > 0 > beside_shale[1, 59]
    else:
        np.testing.assert_array_equal(beside_sand, beside_shale)


@pytest.mark.parametrize("per_sample", [1, 2, 3, 4])
def test_the_pull_at_cells_is_the_transpose_of_the_steps_at_samples(per_sample):
    cells, samples = Cells(per_sample), 17
    to_samples = cells.steps_at_samples(np.eye(per_sample * samples)[:, None])[:, 0]
    to_cells = cells.pull_at_cells(np.eye(samples)[:, None])[:, 0]
    np.testing.assert_allclose(to_cells, to_samples.T, atol=1e-7)


@pytest.mark.parametrize("per_sample", [1, 2, 3, 4])
def test_a_sharp_step_reflects_the_wavelet_at_its_own_time(per_sample):
    trace = AMBIGUOUS["two facies"]
    for cell in range(30 * per_sample, 31 * per_sample):
        sharp = np.eye(per_sample * trace.samples)[cell]
        steps = Cells(per_sample).steps_at_samples(sharp[None, None])[0, 0]
        stacks = [np.convolve(steps, wavelet, "same") for wavelet in trace.gaussian.wavelets]
        expected = wavelets_at(trace.time - DT * (cell - 0.5) / per_sample)
        np.testing.assert_allclose(stacks / GAINS[:, None], expected, atol=0.01)


@pytest.mark.parametrize("fold", [(1, 1, 1), (1, 0.5, 0.2)])
def test_the_usual_overlap_is_that_of_the_dense_matrix_far_from_the_ends(fold):
    trace = Trace(2, range(0), noise=0.01, samples=120, fold=fold)
    coefficients = trace.avo_coefficients[..., 0]
    by_lag = UsualOverlap.of(trace.gaussian, coefficients, np.array(fold, float), Cells(2)).by_lag

    def of_unit_steps(cell):
        """The whitened stacks (stack and time, term)."""
        stacks = trace.arrival(cell)[..., None] * coefficients[:, None]
        return trace.whitening @ stacks.reshape(-1, 3)

    for cell in (120, 121):
        lags = np.arange(-100, 101)
        exact = np.stack([of_unit_steps(cell).T @ of_unit_steps(cell + n) for n in lags], axis=-1)
        kept = np.abs(lags) <= by_lag.shape[2] // 2
        np.testing.assert_allclose(by_lag, exact[..., kept], atol=0.005 * exact.max())
        assert np.abs(exact[..., ~kept]).max() < 0.03 * exact.max()


@pytest.mark.parametrize(("with_converted", "tolerance"), [(False, 0.001), (True, 0.006)])
def test_the_steps_at_contacts_give_the_exact_coefficients(with_converted, tolerance):
    rays = np.array([0.02, 0.1, 0.16, 0.21, 0.25])
    converted = np.array([False, with_converted, False, False, False])
    means = np.log(ROCKS)[None, ..., None]
    linear = linear_avo_coefficients(means.mean(axis=1), rays[None, :, None], converted)
    precision = np.array([1.0, 1, 1, 0, 1])  # a muted stack must not count, whatever its factors
    linear[:, 3] = 5
    steps = contact_steps(
        means,
        rays[None, :, None],
        partial(exact_reflectivity, converted=converted),
        linear,
        precision[None, :, None],
    )
    linear, live = linear[0, ..., 0], precision > 0
    errors, plain_errors = [], []
    for upper, lower in np.ndindex(3, 3):
        angles = np.degrees(np.arcsin(rays * ROCKS[upper, 0] / 1000))
        waves = zoeppritz(ROCKS[upper], ROCKS[lower], angles)
        exact = np.where(converted, -waves.rps, waves.rpp)
        errors.append((linear @ steps[0, 0, :, upper, lower] - exact)[live])
        plain_errors.append((linear @ np.log(ROCKS[lower] / ROCKS[upper]) - exact)[live])
    assert np.abs(errors).max() < tolerance
    assert np.abs(plain_errors).max() > 0.02


def seen_through_noise(noise, share, correlation):
    """Markov chains (cdp, time) of one facies' presence, and its probability given noisy looks."""
    rng, shape = np.random.default_rng(0), (3000, 150)
    present = rng.random(shape) < share
    for time, stays in enumerate(rng.random(shape).T[1:] < correlation):
        present[stays, time + 1] = present[stays, time]
    looks = present + rng.normal(0, noise, shape)
    shares = np.array([1 - share, share])
    probability = probabilities_down_traces(
        likelihood=np.exp(-(((looks[..., None] - [0, 1]) / noise) ** 2) / 2),
        transitions=(correlation * np.eye(2) + (1 - correlation) * shares)[None],
        shares=shares[None],
        zone=np.zeros(shape, int),
    )
    return present, probability[..., 1]


@pytest.mark.parametrize("noise", [0.6, 1.5, 100])
@pytest.mark.parametrize(("share", "correlation"), [(0.2, 0.8), (0.5, 0.92)])
def test_p10_to_p90_of_beds_hold_eight_in_ten_markov_chains(noise, share, correlation):
    present, probability = seen_through_noise(noise, share, correlation)
    thickness = np.full(present.shape, 5.0)
    net = net_thickness(probability, thickness, correlation, of_beds=probability)
    true = (thickness * present).sum(axis=1)
    assert (true < net.p10).mean() == pytest.approx(0.1, abs=0.04)
    assert (true > net.p90).mean() == pytest.approx(0.1, abs=0.04)
