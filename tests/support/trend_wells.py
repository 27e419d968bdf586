"""Invented wells whose facies have known trends, and a way to learn trends from them."""

from types import SimpleNamespace

import numpy as np
from scipy import ndimage

import dsinv
from dsinv.earth.structure import FIXED, Structure
from dsinv.facies.logs import CODES
from dsinv.facies.trends.learning import learn_trends
from dsinv.members.learning import WellSample
from dsinv.wells.well import Well, WellCurve

TIME = np.arange(1500.0, 2500.5)  # ms, of the logs; the seismic has every fourth
SHALE, SAND, LIMESTONE = 0, 2, 7
ROCKS = {SHALE: (2600, 1100, 2.3), SAND: (3000, 1500, 2.2), LIMESTONE: (4200, 2250, 2.55)}
SLOPES = {SHALE: (0.25, 0.4, 0.05), SAND: (0.15, 0.2, 0.03), LIMESTONE: (0.2, 0.3, 0.04)}  # 1/s
SCATTER = np.array([0.02, 0.03, 0.01])


def true_mean(code, time):
    """ln (3, time) of a facies, which has its `ROCKS` at 2000 ms."""
    return np.log(ROCKS[code])[:, None] + np.outer(SLOPES[code], np.atleast_1d(time) - 2000) / 1000


def markov_log(rates, samples, rng, dt=1.0):
    """Facies numbers of a chain with these rates in 1/ms, drawn bed by bed."""
    beds, lengths, facies = [], [], 0
    for _ in range(round(2 * samples * dt * rates.sum(axis=1).max()) + 10):
        beds.append(facies)
        lengths.append(rng.exponential(1 / rates[facies].sum()))
        facies = rng.choice(len(rates), p=rates[facies] / rates[facies].sum())
    return np.array(beds)[np.cumsum(lengths).searchsorted(dt * np.arange(samples))]


def sands_in_shale(seed):
    rates = np.array([[0, 1 / 60], [1 / 30, 0]])
    return SAND * markov_log(rates, TIME.size, np.random.default_rng(seed))


def well_of(codes, seed=0, *, inline=0, shift=0.0, scatter=SCATTER, blind=False):
    """A well through these facies, and its facies log. Its rocks lie `shift` ms deeper."""
    noise = np.random.default_rng(100 + seed).normal(size=(3, TIME.size))
    noise = ndimage.gaussian_filter1d(noise, 3.0, mode="wrap")
    logs = np.asarray(scatter)[:, None] * noise / noise.std(axis=1, keepdims=True)
    for code in np.unique(codes):
        logs[:, codes == code] += true_mean(code, TIME[codes == code] - shift)
    well = Well(
        name=f"W{seed}",
        blind=blind,
        time=TIME,
        logs=logs,
        measured=np.full(logs.shape, True),
        unedited=logs,
        fill_variance=np.zeros_like(logs),
        tie_weight=np.ones(TIME.size),
        lines=np.array([np.full(TIME.size, inline), np.zeros(TIME.size)]),
        depth=1.3 * TIME,
        time_depth=np.array([TIME, 1.3 * TIME]),
        anchor_time=TIME[:1],
        anchor_depth=1.3 * TIME[:1],
        vertical_depth=1.3 * TIME,
    )
    return well, WellCurve(well.depth, codes.astype(float))


def some_wells(count=4):
    return [well_of(sands_in_shale(seed), seed) for seed in range(count)]


def learnt(wells, horizons=None, **keys):
    """The trends of (well, facies log) pairs. `horizons` have a time for inlines 0 to 2."""
    horizons = horizons or {}
    times = [np.broadcast_to(time, 3) for time in horizons.values()]
    structure = Structure(
        inline=np.arange(3),
        crossline=np.arange(1),
        time=TIME[::4],
        metric=np.eye(2),
        horizon=np.array(list(horizons), object),
        horizon_time=np.array(times, np.float32).reshape(-1, 3, 1),
        deepest_time=np.reshape(times, (-1, 3)).max(axis=1),
        window_horizon=np.array([FIXED, FIXED]),
        window_offset=TIME[[0, -1]],
        window_samples=TIME[::4].size,
        padding=0,
    )
    job = dsinv.Job(seismic={"path": "none.sgy"}, facies=keys)
    wells = [well.with_curve(CODES, facies) if facies else well for well, facies in wells]
    weights = np.array([not well.blind for well in wells], float)
    survey = SimpleNamespace(domain="offset")
    inputs = SimpleNamespace(survey=survey, background=job.background, is_trial=False)
    sample = WellSample(inputs, structure, wells, weights, [structure.time] * len(wells))
    return learn_trends(sample, job.facies)


def mean_at(trends, code, time):
    """ln (3, time) of a facies' learnt mean."""
    places = trends.frame.usual_places(np.atleast_1d(time).astype(float))
    return trends.means(places)[0, trends.codes.tolist().index(code)]
