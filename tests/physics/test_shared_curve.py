"""A curve that wells share is found, and what each does by itself is not taken for one."""

import numpy as np
from scipy import ndimage

from dsinv.physics.shared_curve import shared_curve

TIME, WELL = (x.ravel() for x in np.meshgrid(np.arange(1000.0, 3400, 200), np.arange(4)))
KNOTS = np.arange(1000.0, 3201, 100)


def own_departures(rng):
    slow = ndimage.gaussian_filter1d(rng.normal(0, 0.15, (4, 12)), 0.7)
    return (slow + rng.normal(0, 0.05, (4, 12)) + rng.normal(0, 0.2, (4, 1))).ravel()


def test_a_shared_curve_is_recovered_through_gaps():
    for rng in map(np.random.default_rng, range(10)):
        values = 0.4 * np.sin(TIME / 500) + own_departures(rng)
        values[(WELL > 1) & (TIME < 2000)] = np.nan
        assert np.std(shared_curve(TIME, values, WELL, KNOTS) - 0.4 * np.sin(KNOTS / 500)) < 0.08


def test_the_wells_own_departures_seldom_make_a_curve_and_never_a_large_one():
    rngs = map(np.random.default_rng, range(100))
    sizes = np.array([np.ptp(shared_curve(TIME, own_departures(r), WELL, KNOTS)) for r in rngs])
    assert np.mean(sizes > 0) < 0.2
    assert sizes.max() < 0.35
