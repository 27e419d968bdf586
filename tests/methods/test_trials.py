"""Whether one answer at the wells is clearly better than another."""

import numpy as np
from scipy import ndimage

from dsinv.methods.trials import Trial


def noise(rng, wells=3):
    """Errors (property, well, time) of variance one, which are alike over ten samples."""
    white = rng.normal(size=(wells, 300)) + rng.normal(size=(3, wells, 300))
    smooth = ndimage.gaussian_filter1d(white, 4)
    return smooth / np.sqrt(2 / (2 * np.sqrt(np.pi) * 4))


def share_called_better(own_error, wells=3):
    rng, called = np.random.default_rng(0), []
    for _ in range(200):
        shared = noise(rng, wells)
        first, second = shared + noise(rng, wells), shared + own_error * noise(rng, wells)
        called.append(Trial(second).is_clearly_better_than(Trial(first)))
    return np.mean(called)


def test_an_equal_is_seldom_called_better():
    assert share_called_better(1.0) < 0.04
    assert share_called_better(1.0, wells=2) < 0.04


def test_a_real_gain_is_seldom_missed():
    assert share_called_better(0.3) > 0.9


def test_a_gain_at_one_well_of_three_is_not_enough():
    errors = noise(np.random.default_rng(1))
    assert not Trial(errors * np.c_[[0.1, 1.01, 1.01]]).is_clearly_better_than(Trial(errors))
    assert Trial(errors * np.c_[[0.1, 0.99, 1.01]]).is_clearly_better_than(Trial(errors))


def test_a_sure_gain_that_does_not_matter_is_not_enough():
    errors = noise(np.random.default_rng(2), wells=10)
    assert not Trial(0.99 * errors).is_clearly_better_than(Trial(errors))
    assert Trial(0.95 * errors).is_clearly_better_than(Trial(errors))


def test_a_property_that_no_well_logs_has_no_say():
    errors = noise(np.random.default_rng(3))
    errors[1:] = np.nan
    assert Trial(0.8 * errors).is_clearly_better_than(Trial(errors))
    assert np.isnan(Trial(errors).percent).tolist() == [False, True, True]
