"""Default settings on a modelled survey with long, partial logs in wells that are far apart."""

import numpy as np
import pytest
from basin import TARGET, cover_in_target, errors_in_target, falls_of_ties, ties_of, write_basin

import dsinv
from dsinv.job.members import verdict_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=range(4))
def job(request, tmp_path_factory):
    return dsinv.load_job(write_basin(tmp_path_factory.mktemp("basin"), request.param))


@pytest.fixture(scope="module")
def found(job):
    return dsinv.calibrate(job)


def test_every_well_ties(found):
    assert min(ties_of(found).values()) >= 0.65
    assert (found.tie_weight == 1).all()


def test_the_target_beats_the_background_at_wells_left_out(found):
    result, background = errors_in_target(found)
    assert (found.validation_role == "left out").all()
    assert (result / background <= 0.93).all()
    assert verdict_of(found.dataset).level == "caution"


def test_the_intervals_hold_the_logs_that_are_left_out(found):
    """A log holds so few beds that even right intervals miss a fifth of one now and then."""
    cover = cover_in_target(found)
    assert cover.min() >= 0.75
    assert (cover.mean("well") >= 0.85).all()
    assert (cover.sel(property="p_impedance") >= 0.85).sum() >= 3


def test_no_tie_is_lost_when_a_well_is_added(job, found):
    """The distant well brings a wider band, which the wavelets that all wells share take in."""
    falls = falls_of_ties(job, ties_of(found))
    assert falls.pop("Far") <= 0.12
    assert max(falls.values()) <= 0.07


def test_the_window_changes_no_tie_and_no_cube(job, found):
    narrow = job.model_copy(deep=True)
    narrow.inversion.window = TARGET
    in_target = dsinv.calibrate(narrow)
    assert ties_of(in_target) == pytest.approx(ties_of(found), abs=0.01)
    gathers, inner = dsinv.open_store(job.seismic.path[0]), slice(TARGET[0] + 40, 3340)
    whole, part = (
        dsinv.invert(gathers, each)["p_impedance"].sel(time=inner) for each in (found, in_target)
    )
    assert (np.log(whole / part) ** 2).mean() ** 0.5 < 0.01
