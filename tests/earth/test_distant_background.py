"""The background between distant wells and beyond their logs, on earths that are known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from trend_wells import TIME, sands_in_shale, well_of

from dsinv.earth.background import build_background
from dsinv.earth.background_error import BackgroundError
from dsinv.earth.compaction import overburden
from dsinv.earth.correlation import best_lags, misties_of
from dsinv.earth.layers import SeismicLayers
from dsinv.earth.scatter import LocalScatter
from dsinv.earth.settings import BackgroundSettings
from dsinv.earth.structure import FIXED, Structure
from dsinv.wells.settings import RockRelations

KNOTS = np.arange(1300.0, 2800, 100)
INLINES = np.arange(0, 2001, 50)  # 25 m for each number
P_IMPEDANCE = np.array([[1.0, 0, 1]])


def structure(relief=0.0):
    """One horizon, which is `relief` ms deeper at the last inline than at the first."""
    horizon = (1800 + relief * INLINES / INLINES[-1]).reshape(1, -1, 1).astype("f4")
    time = np.arange(1500.0, 2500, 4)
    return Structure(
        inline=INLINES,
        crossline=np.zeros(1),
        time=time,
        metric=25 * np.eye(2),
        horizon=np.array(["top"], object),
        horizon_time=horizon,
        deepest_time=horizon.max(axis=(1, 2)),
        window_horizon=np.array([FIXED, FIXED]),
        window_offset=time[[0, -1]],
        window_samples=time.size,
        padding=0,
    )


def background_of(wells, structure):
    settings, layers = BackgroundSettings(), SeismicLayers.none()
    return build_background(
        settings, RockRelations(), wells, np.ones(len(wells)), structure, None, layers
    )


def smooth_noise(seed, width, *shape):
    noise = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=shape), width)
    return noise / noise.std()


def well_with(logs, seed=0, inline=0):
    return replace(well_of(0 * TIME.astype(int), seed, inline=inline)[0], logs=logs)


@pytest.mark.parametrize("seed", range(4))
def test_a_layer_that_thins_is_followed(seed):
    time = np.arange(1000.0, 3000, 4)
    lags = np.interp(time, [1800, 2400], [30, -170])
    there = smooth_noise(seed, 8, time.size)
    here = np.interp(time + lags, time, there) + 0.2 * smooth_noise(seed + 9, 8, time.size)
    found, gain = best_lags(np.array([here, there]), time, 30_000, 0.03, KNOTS)
    assert np.std(found - np.interp(KNOTS, time, lags)) < 15
    assert gain > 10


@pytest.mark.parametrize("seed", range(3))
def test_distant_wells_are_correlated_by_their_logs_and_near_ones_are_not(seed):
    logs = np.log([[3000], [1500], [2.3]]) + 0.12 * smooth_noise(seed, 20, TIME.size + 200)
    wells = [well_with(logs[:, first : first + TIME.size]) for first in (100, 20)]
    layers, apart = np.tile(KNOTS, (2, 1)), 1 - np.eye(2)
    later = np.diff(misties_of(wells, layers, 20_000 * apart), axis=0)[0]
    np.testing.assert_allclose(later[3:-4], 80, atol=8)
    assert not misties_of(wells, layers, 500 * apart).any()


@pytest.mark.parametrize("order", [1, -1])
def test_tops_overrule_the_logs_with_a_warning(order, notes):
    wells = [well_of(sands_in_shale(0))[0]] * 2
    tops = {"a": 1700, "b": 2200}, {"a": 1800, "b": 2100, "c": 2400}  # misties lie at the knots
    wells = [
        replace(w, tops={n: 1.3 * t for n, t in own.items()})
        for w, own in zip(wells, tops, strict=True)
    ]
    misties = misties_of(wells[::order], np.tile(KNOTS, (2, 1)), 300 * (1 - np.eye(2)))[::order]
    at_wells = KNOTS + misties
    np.testing.assert_allclose(np.interp([1700, 2200], *at_wells), [1800, 2100], atol=6)
    assert "put unlike rocks side by side" in notes.warnings[0]


def test_above_the_logs_a_velocity_that_is_linear_in_depth_is_found():
    """With v = v0 + k z, v is v0 exp(k t) at the one-way time t."""
    surface, gradient = 1700.0, 0.7
    vp = surface * np.exp(gradient * TIME / 2000)
    well = replace(
        well_with(np.log([vp, vp / 2, 0 * vp + 2.3])), vertical_depth=(vp - surface) / gradient
    )
    above = np.arange(200.0, 1500, 100)
    found = overburden(well, np.log(vp[0]), above, RockRelations())
    np.testing.assert_allclose(found[0], gradient * (above - TIME[0]) / 2000, atol=0.07)
    mean = np.exp(overburden(well, np.log(vp[0]), np.arange(1500.0), RockRelations())[0]).mean()
    assert vp[0] * mean == pytest.approx(2000 * well.vertical_depth[0] / TIME[0], rel=0.003)


@pytest.mark.parametrize("exponent", [0, 0.5])
def test_wells_at_other_depths_show_how_a_layer_compacts(exponent):
    def rock(inline, time):
        layers = np.interp(time - 0.15 * inline, np.arange(3000), 0.05 * smooth_noise(0, 60, 3000))
        return np.log([[3000], [1500], [2.3]]) + np.c_[[1, 1.5, 0.25]] * (
            layers + exponent * np.log(time / 2000)
        )

    dipping = structure(relief=300)
    background = background_of([well_with(rock(n, TIME), n, n) for n in (0, 400, 1000)], dipping)
    time = np.arange(1900.0, 2400, 4)
    found = background.at(dipping, None, np.array([[2000.0, 0]]), time[None])[0]
    assert background.compaction[0] == pytest.approx(exponent, abs=0.1)
    assert abs(found - rock(2000, time))[0].max() < 0.015


def test_the_error_grows_with_distance_and_beyond_the_logs_as_the_wells_differ():
    def std(difference, inlines, time):
        level = np.log([[3000], [1500], [2.3]]) + 0.03 * smooth_noise(0, 2, 3, TIME.size)
        slow = [difference * smooth_noise(n, 60, TIME.size) * np.c_[[1, 1, 0]] for n in range(1, 4)]
        wells = [well_with(level + own, n, 100 * n) for n, own in enumerate(slow)]
        background, flat = background_of(wells, structure()), structure()
        error, lines = (
            BackgroundError.of(background, wells, flat, 6),
            np.c_[inlines, [0] * len(inlines)],
        )
        return (
            error.variances(P_IMPEDANCE, background, flat, lines, np.tile(time, (len(lines), 1)))[0]
            ** 0.5
        )

    at_well, between, near, far = std(0.04, [100, 150, 300, 2000], [2000.0, 2004])[:, 0]
    assert at_well < 0.015 < between < near < 0.5 * far
    assert (
        0.04 < near < 0.1
    )  # a new well less a mean of others has 0.05, but three show that roughly
    assert std(0.01, [300], [2000.0, 2004])[0, 0] < 0.4 * near
    logged, just_below, far_below = std(0.04, [100], np.arange(2400.0, 3000, 4))[0, [0, 40, -1]]
    assert logged < 0.02 < just_below < far_below


@pytest.mark.parametrize("shared", [True, False])
def test_a_quiet_layer_counts_only_if_the_wells_share_it(shared):
    def well(seed):
        middle = 2000 if shared else 1650 + 230 * seed
        size = np.where(abs(TIME - middle) < 130, 0.02, 0.08)
        return well_with(
            np.log([[3000], [1500], [2.3]]) + size * smooth_noise(seed, 3, TIME.size),
            seed,
            50 * seed,
        )

    wells, flat = [well(seed) for seed in range(4)], structure()
    background = background_of(wells, flat)
    scatter = LocalScatter.of(background, wells, flat, 6)
    quiet, loud = scatter.at(background, flat, np.array([[75.0, 0]]), np.array([[2000.0, 2300]]))[0]
    assert quiet < 0.75 < 1 < loud if shared else quiet == loud == 1
