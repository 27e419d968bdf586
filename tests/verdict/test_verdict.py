"""The verdict: each cube is judged, at wells that it did not know, by more than chance."""

import itertools
import logging
import re

import numpy as np
import pytest
from helpers import in_window, rewrite_logs
from scipy import ndimage

import dsinv
from dsinv.job.members import verdict_of
from dsinv.members.showing import Standing
from dsinv.verdict.margins import errors_of, standing_of
from dsinv.verdict.validation import Validation

BAYES = "inversion.method=bayes"


def standings(verdict):
    return {cube.name: cube.standing for cube in verdict.cubes}


def judged(job):
    verdict = verdict_of(dsinv.calibrate(job).dataset)
    return verdict, " ".join(verdict.reasons)


def with_error(calibration, name, factor, wells="ABCD"):
    """The verdict if the result of one property, at some wells, added so much of the truth."""
    dataset = calibration.dataset.copy(deep=True)
    log, background = dataset["validation_log"], dataset["validation_background"]
    chosen = (dataset["property"] == name) & dataset["well"].isin(list(wells))
    spoilt = background + (1 - factor) * (log - background)
    dataset["validation_result"] = dataset["validation_result"].where(~chosen, spoilt)
    return verdict_of(dataset)


def series(rng, *shape):
    return ndimage.gaussian_filter1d(rng.standard_normal(shape), 2)


def test_the_standard_error_is_that_of_repeated_trials():
    rng = np.random.default_rng(0)
    error, added = series(rng, 2, 4000, 1, 150)
    errors = errors_of(Validation(np.zeros(4000), error + added, 0 * added, added), 0, 4.0)
    spread = np.var(errors.background - errors.result - (added**2).sum(axis=(1, 2)))
    assert errors.gain_variance.mean() == pytest.approx(spread, rel=0.1)


def test_a_result_that_is_no_better_is_seldom_called_usable_at_a_short_log():
    """Half of what the result adds is right, which leaves the error as it was."""
    rng, roles, usable = np.random.default_rng(1), np.array(["blind"]), []
    for _ in range(500):
        added, rest = series(rng, 2, 1, 1, 50)
        errors = errors_of(Validation(roles, added / 2 + rest, 0 * added, added), 0, 4.0)
        usable.append((standing_of(errors) == Standing.USABLE, errors.has_margin([0])))
    by_verdict, by_margin_alone = np.mean(usable, axis=0)
    assert by_verdict < 0.04 < 0.25 < by_margin_alone


def test_a_clean_result_is_good_and_says_so_in_its_store(result, gathers, calibration):
    assert result.attrs["verdict"] == "good"
    assert result.attrs["usable"] == ["p_impedance", "s_impedance", "vp_vs"]
    assert dsinv.invert(gathers, calibration).attrs["verdict"] == "good"
    assert verdict_of(calibration.dataset, failed=3).level == "caution"


def test_a_slight_gain_supports_nothing(calibration):
    verdict = with_error(calibration, "p_impedance", 11.1 / 11.4)
    assert verdict.level == "poor"
    assert verdict.attributes()["usable"] == []
    assert with_error(calibration, "p_impedance", 0.9).level == "good"


def test_a_bad_shear_impedance_is_named(calibration):
    verdict = with_error(calibration, "s_impedance", 1.1)
    assert (verdict.level, standings(verdict)["s_impedance"]) == ("caution", Standing.WORSE)
    assert verdict.attributes()["usable"] == ["p_impedance", "vp_vs"]
    assert "Likely cause for S-impedance" in verdict.reasons[-1]


def test_no_well_or_stack_is_hidden_in_a_median(calibration):
    verdict = with_error(calibration, "p_impedance", 1.05, "B")
    assert verdict.level == "caution"
    assert "P-impedance is no better than the background at B." in verdict.reasons
    assert with_error(calibration, "p_impedance", 1.05, "D").level == "poor"
    ties = calibration.tie_correlation.copy()
    ties[2, -1] = 0.2
    verdict = verdict_of(
        calibration.dataset.assign(tie_correlation=(("well", "stack"), np.array(ties)))
    )
    assert verdict.level == "caution"
    assert "s/km ties poorly at C (0.20)" in verdict.reasons[1]


def test_without_a_blind_well_each_is_checked_as_if_it_were_blind(job):
    found = dsinv.calibrate(job(BAYES, "wells.D.blind=false", "conditioning.steps=[]"))
    assert found.validation_role.values.tolist() == ["left out"] * 4
    verdict = verdict_of(found.dataset)
    assert (verdict.level, verdict.cubes[0].judged_at) == ("good", "wells left out")
    keys = "wells.D.blind=false", "wells.B.blind=true", "conditioning.steps=[]"
    blind = dsinv.calibrate(job(BAYES, *keys))
    at_b = {"well": "B", "property": "p_impedance"}
    as_blind = in_window(blind, "well_result", **at_b)
    difference = in_window(found, "validation_result", **at_b) - as_blind
    assert abs(difference).max() < 0.01
    assert abs(in_window(found, "well_result", **at_b) - as_blind).max() > 0.03


def test_a_blind_well_judges_alone_only_what_it_logs_at_length(job, survey, tmp_path):
    def without_shear(table):
        table[:, 2] = -999.25
        return table

    for change, places in [
        (without_shear, ["the blind well", "wells left out"]),
        (lambda table: table[1000:1200], ["wells left out"] * 2),
    ]:
        logs = rewrite_logs(survey / "well_D.las", tmp_path / "d.las", change)
        verdict, _ = judged(job(f"wells.D.logs={logs}", "conditioning.steps=[]"))
        assert [cube.judged_at for cube in verdict.cubes[:2]] == places


def test_a_well_at_which_nothing_was_solved_has_failed(calibration):
    verdict = with_error(calibration, "p_impedance", np.nan, "B")
    assert "P-impedance is no better than the background at B." in verdict.reasons


def test_one_well_is_never_enough_for_the_best_verdict(job):
    alone = job(BAYES)
    alone.wells = alone.wells[:1]
    verdict, reasons = judged(alone)
    assert verdict.level == "caution"
    assert "No well could be left out" in reasons


def test_shear_that_no_well_logged_is_not_called_usable(job, survey, tmp_path):
    def without_shear(table):
        table[:, 2] = -999.25
        return table

    keys = [
        f"wells.{n}.logs={rewrite_logs(survey / f'well_{n}.las', tmp_path / n, without_shear)}"
        for n in "ABCD"
    ]
    verdict, reasons = judged(job(*keys))
    assert verdict.attributes() == {"verdict": "caution", "usable": ["p_impedance"]}
    assert standings(verdict)["vp_vs"] == Standing.UNCHECKED
    assert "no well has a shear log in the window" in reasons


def test_misplaced_wells_are_poor_with_that_cause(on_gathers, gathers):
    late = gathers.assign_coords(time=gathers["time"] + 100)
    verdict, reasons = judged(on_gathers(late, BAYES))
    assert verdict.level == "poor"
    assert "wavelet.max_shift" in reasons


@pytest.mark.parametrize("wrong", [-40, 56])
def test_a_delayed_wavelet_does_not_hide_wrong_times_at_all_wells(on_gathers, gathers, wrong):
    moved = gathers.assign_coords(time=gathers["time"] + wrong)
    found = dsinv.calibrate(on_gathers(moved, BAYES))
    verdict = verdict_of(found.dataset)
    assert verdict.level == "poor"
    assert float(found.tie_needed_shift) == pytest.approx(wrong, abs=6)
    advice = re.search(r"wavelet.max_shift = \d+", verdict.reasons[-1])[0].replace(" ", "")
    found = dsinv.calibrate(on_gathers(moved, BAYES, advice))
    assert verdict_of(found.dataset).level != "poor"
    assert float(found.tie_shift.mean()) == pytest.approx(wrong, abs=3)


def test_warnings_of_a_comparison_name_the_well_that_was_left_out(job, caplog):
    two_wells = job()
    two_wells.wells = two_wells.wells[:2]
    with caplog.at_level(logging.WARNING, "dsinv"):
        dsinv.compare(two_wells, ["bayes"])
    assert "With well A left out: The background rests on well B alone" in caplog.text
    assert "With well B left out: The background rests on well A alone" in caplog.text


def test_a_slightly_smaller_gain_is_inconclusive_before_it_is_poor(calibration):
    """The result adds all of the truth, and ever more noise."""
    dataset = calibration.dataset
    log, background = dataset["validation_log"], dataset["validation_background"]
    error = log - background
    noise = series(np.random.default_rng(0), *log.shape)
    noise = (noise / noise.std()) * ((error**2).mean("tie_sample") ** 0.5).values[..., None]
    verdicts = [
        verdict_of(dataset.assign(validation_result=log + size * noise))
        for size in np.arange(0.7, 1.2, 0.01)
    ]
    levels = [level for level, _ in itertools.groupby(each.level for each in verdicts)]
    assert levels == ["good", "inconclusive", "poor"]
    unsure = [each for each in verdicts if each.level == "inconclusive"]
    assert len(unsure) >= 5
    assert unsure[0].attributes() == {"verdict": "inconclusive", "usable": []}
    assert "The logs that judge it are" in unsure[0].reasons[-1]


def test_the_well_that_decides_is_named(calibration):
    verdict = with_error(calibration, "p_impedance", 1.05, "D")
    assert (
        "Well D decides this: by the other wells alone, P-impedance could be used."
        in verdict.reasons
    )


@pytest.mark.parametrize("top", [1200, 1400, 1600])
def test_a_short_window_is_judged_with_the_logs_around_it(job, top):
    verdict, _ = judged(job(f"inversion.window=[{top}, {top + 200}]"))
    assert verdict.level in ("good", "caution")
    assert "p_impedance" in verdict.attributes()["usable"]


def test_a_cube_that_fails_in_one_zone_can_be_used_in_the_other(job):
    dataset = dsinv.calibrate(job("inversion.window=[1080, 1996]")).dataset
    no_gain = dataset["validation_result"].where(
        dataset["tie_time"] > 1540, dataset["validation_background"]
    )
    verdict = verdict_of(dataset.assign(validation_result=no_gain))
    assert verdict.level == "caution"
    assert verdict.attributes()["usable_times"]["p_impedance"] == [[1540, 1996]]
    assert verdict.table()[1][-1] == "can be used from 1540 to 1996 ms"
    assert "P-impedance by zone" in " ".join(verdict.reasons)
    assert "usable_times" not in verdict_of(dataset).attributes()


def test_a_cube_is_not_called_usable_far_beyond_the_logs_that_check_it(job):
    dataset = dsinv.calibrate(job("inversion.window=[1080, 1996]")).dataset
    logged = dataset["validation_log"].where(abs(dataset["tie_time"] - 1540) <= 200)
    times = verdict_of(dataset.assign(validation_log=logged)).attributes()["usable_times"]
    assert times["p_impedance"] == [[1340, 1740]]
