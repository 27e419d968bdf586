"""The rock trends and the beds that are learnt for each facies."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, rewrite_logs
from scipy import linalg
from trend_wells import (
    LIMESTONE,
    SAND,
    SCATTER,
    SHALE,
    SLOPES,
    TIME,
    learnt,
    markov_log,
    mean_at,
    sands_in_shale,
    some_wells,
    true_mean,
    well_of,
)

import dsinv
from dsinv.physics import beds
from dsinv.physics.rocks import logs_from_vp
from dsinv.wells.well import WellCurve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES = np.array([1600, 2000, 2400])


def assert_true_means(trends, tolerance, codes=(SHALE, SAND), times=TIMES):
    for code in codes:
        np.testing.assert_allclose(
            mean_at(trends, code, times), true_mean(code, times), atol=tolerance
        )


def contrast(trends, code, time):
    return mean_at(trends, code, time) - mean_at(trends, SHALE, time)


def true_contrast(code, time):
    return true_mean(code, time) - true_mean(SHALE, time)


def with_fill(pair, where):
    """The well with vs and density from vp at some samples."""
    well, facies = pair
    measured = np.array([np.full(TIME.size, True), ~where, ~where])
    logs = np.where(measured, well.logs, logs_from_vp(np.exp(well.logs[0])))
    return replace(well, logs=logs, measured=measured), facies


def only_where(pair, known):
    well, facies = pair
    return well, WellCurve(facies.depth, np.where(known, facies.values, np.nan))


def test_the_rates_and_shares_of_a_simulated_chain_are_recovered():
    rates = np.array([[0, 0.01, 0.004], [0.01, 0, 0.03], [0.05, 0.01, 0]])
    log = markov_log(rates, 600_000, np.random.default_rng(0), dt=0.5)
    found = beds.bed_rates(beds.BedCounts.of_log(log, np.zeros_like(log), 0.5, (1, 3)))
    np.testing.assert_allclose(found[0], rates, rtol=0.12)
    shares = linalg.expm(1e4 * (rates - np.diag(rates.sum(axis=1))))[0]
    np.testing.assert_allclose(beds.long_run_shares(rates), shares)
    np.testing.assert_allclose(beds.long_run_shares(found)[0], shares, atol=0.015)


def test_two_facies_follow_the_closed_forms():
    down, up = 0.002, 0.006
    rates = np.array([[0, down], [up, 0]])
    np.testing.assert_allclose(beds.long_run_shares(rates), [0.75, 0.25])
    changed = np.array([down, up]) / (down + up) * (1 - np.exp(-(down + up) * 2))
    found = beds.transition_probabilities(rates, 2.0)
    np.testing.assert_allclose([found[0, 1], found[1, 0]], changed, rtol=0.01)
    np.testing.assert_allclose(found.sum(axis=1), 1)


def test_a_gap_in_a_facies_log_is_no_contact():
    counts = beds.BedCounts.of_log(np.array([0, 0, -1, 1, 1, 1, 0]), np.zeros(7, int), 2.0, (1, 2))
    assert counts.contacts[0].tolist() == [[0, 0], [1, 0]]
    assert counts.time[0].tolist() == [6, 6]


def test_known_levels_slopes_scatter_and_beds_are_recovered(notes):
    trends = learnt(some_wells(12)).of_all
    assert trends.codes.tolist() == [SHALE, SAND]
    assert_true_means(trends, 0.012)
    np.testing.assert_allclose(trends.slope, [SLOPES[SHALE], SLOPES[SAND]], atol=0.015)
    for covariance in trends.covariance:
        np.testing.assert_allclose(np.sqrt(np.diag(covariance)), SCATTER, rtol=0.1)
    # White noise under a Gaussian of 3 ms has the correlation exp(-(lag / 6 ms)²).
    assert trends.correlation_ranges[0] == pytest.approx(6, rel=0.2)
    np.testing.assert_allclose(trends.thickness, [60, 30], rtol=0.2)
    np.testing.assert_allclose(trends.shares, [2 / 3, 1 / 3], atol=0.06)
    assert not notes.warnings


def test_a_facies_at_one_depth_borrows_its_slope():
    codes = np.where(np.abs(TIME - 1700) < 10, LIMESTONE, sands_in_shale(9))
    trends = learnt([*some_wells(), well_of(codes, 9)]).of_all
    np.testing.assert_allclose(trends.slope[2], SLOPES[LIMESTONE], atol=0.02)  # the others' mean
    assert_true_means(trends, 2 * SCATTER.max(), [LIMESTONE])


def test_wells_that_differ_as_a_whole_do_not_bias_the_contrast():
    """The sandy well is 8% faster throughout, which plain means would put down to its sand."""
    sandy, facies = well_of(np.where(TIME % 100 < 80, SAND, SHALE), 1)
    shaly = well_of(np.where(TIME % 100 < 20, SAND, SHALE), 2)
    trends = learnt([(replace(sandy, logs=sandy.logs + 0.08), facies), shaly]).of_all
    np.testing.assert_allclose(contrast(trends, SAND, 2000), true_contrast(SAND, 2000), atol=0.012)


def test_each_zone_has_its_own_shares():
    codes = np.where(TIME < 2000, SHALE, np.where(TIME % 40 < 24, SAND, SHALE))

    trends = learnt([well_of(codes, seed) for seed in range(10)], {"top": 2000}).of_all
    np.testing.assert_allclose(trends.zone_shares, [[1, 0], [0.4, 0.6]], atol=0.04)
    np.testing.assert_allclose(beds.long_run_shares(trends.rates), trends.zone_shares)
    assert 1 / trends.rates[1, 1, 0] == pytest.approx(24, rel=0.1)


def test_a_facies_that_fills_a_zone_is_expected_there():
    codes = np.where(TIME < 2000, SHALE, LIMESTONE)
    trends = learnt([well_of(codes, seed) for seed in range(4)], {"top": 2000}).of_all
    assert np.diag(trends.zone_shares).min() > 0.85


def test_a_facies_that_fills_a_well():
    found = learnt([well_of(np.full(TIME.size, code), code) for code in (SHALE, SAND)])
    assert_true_means(found.of_all, SCATTER.max())
    np.testing.assert_allclose(found.of_all.zone_shares, [[0.5, 0.5]])
    assert all(without.level is found.of_all.level for without in found.without)


def test_burial_counts_from_the_datum():
    sea_bed = np.array([200.0, 500, 800])
    wells = [
        well_of(sands_in_shale(seed), seed, inline=seed % 3, shift=sea_bed[seed % 3] - 500)
        for seed in range(9)
    ]
    trends = learnt(wells, {"sea_bed": sea_bed}, datum="sea_bed").of_all
    places = trends.frame.places(np.full((3, 1), 2000.0), sea_bed[:, None])
    true = true_mean(SAND, 2000 - (sea_bed - 500)).T
    np.testing.assert_allclose(trends.means(places)[:, 1, :, 0], true, atol=0.012)
    np.testing.assert_allclose(trends.burial_range, [700, 2300])


def test_a_deviated_well_meets_the_horizons_along_its_path():
    """It is under inline 2 when it reaches the sand, whose top is at 2200 ms only there."""
    well, facies = well_of(np.where(TIME < 2200, SHALE, SAND))
    path = np.array([np.where(TIME < 1600, 0, 2), np.zeros(TIME.size)])
    wells = [(replace(well, lines=path), facies)] * 8
    trends = learnt(wells, {"top": [1800, 1800, 2200]}).of_all
    assert np.diag(trends.zone_shares).min() > 0.85


def test_crossing_horizons_leave_an_empty_zone_with_the_usual_shares():
    trends = learnt(some_wells(), {"upper": [2100, 1900, 1900], "lower": 2000}).of_all
    np.testing.assert_allclose(trends.zone_shares[1], trends.shares)
    assert_true_means(trends, 0.02)


def test_gaps_blind_wells_and_wells_without_facies_have_no_part():
    wells = some_wells(6)
    well, facies = wells[0]
    gap = np.abs(TIME - 2000) < 100
    wild = replace(well, logs=well.logs + 0.5)
    wells[0] = replace(well, logs=well.logs + 0.5 * gap, measured=well.measured & ~gap), facies
    deep = replace(wild, time=TIME + 3000)
    found = learnt([*wells, (wild, None), (replace(wild, blind=True), facies), (deep, facies)])
    assert_true_means(found.of_all, 0.015)
    assert all(without.level is found.of_all.level for without in found.without[6:])


def test_filled_curves_give_way_to_measured_ones(notes):
    wells = some_wells(8)
    wells[2:] = [with_fill(pair, TIME > 0) for pair in wells[2:]]
    trends = learnt(wells).of_all
    assert_true_means(trends, 0.03)
    np.testing.assert_allclose(contrast(trends, SAND, 2000), true_contrast(SAND, 2000), atol=0.012)
    np.testing.assert_allclose(np.sqrt(np.diag(trends.pooled_covariance)), SCATTER, rtol=0.25)
    assert not notes.warnings


def test_a_facies_that_rests_on_filled_curves_is_named(notes):
    learnt([with_fill(pair, pair[1].values == SAND) for pair in some_wells(2)])
    assert [message.split(" is filled")[0] for message in notes.warnings] == [
        "Facies 2: vs",
        "Facies 2: density",
    ]
    assert "W0, W1" in notes.warnings[0]


def test_vs_that_no_well_measured_is_not_taken_to_follow_vp_exactly():
    covariance = learnt([with_fill(pair, TIME > 0) for pair in some_wells()]).of_all.covariance[0]
    assert np.sqrt(covariance[1, 1] - covariance[0, 1] ** 2 / covariance[0, 0]) > 0.015


def test_one_short_log_gives_its_contrast_and_a_warning(notes):
    codes = np.where(np.abs(TIME - 2000) < 12, SAND, SHALE)
    trends = learnt([only_where(well_of(codes), np.abs(TIME - 2000) <= 40)]).of_all
    np.testing.assert_allclose(contrast(trends, SAND, 2000), true_contrast(SAND, 2000), atol=0.04)
    held = mean_at(trends, SHALE, [1500, 2500])
    np.testing.assert_allclose(held, true_mean(SHALE, [1960, 2040]), atol=2 * SCATTER.max())
    assert "only from about 1960 to 2040 ms" in notes.warnings[0]


def test_blocked_logs_have_the_least_scatter():
    well, facies = well_of(sands_in_shale(0))
    logs = np.where(facies.values == SAND, true_mean(SAND, 2000), true_mean(SHALE, 2000))
    trends = learnt([(replace(well, logs=logs), facies)]).of_all
    np.testing.assert_allclose(mean_at(trends, SAND, 1700), true_mean(SAND, 2000), atol=1e-6)
    assert np.linalg.eigvalsh(trends.covariance).min() > 0


def test_too_thin_a_facies_is_left_out_with_one_warning(notes):
    wells = [*some_wells(2), well_of(np.where(np.abs(TIME - 2000) < 3, LIMESTONE, SHALE), 5)]
    wells.append(only_where(wells[-1], wells[-1][1].values == LIMESTONE))
    assert learnt(wells).of_all.codes.tolist() == [SHALE, SAND]
    assert notes.warnings == [
        "Facies 7 fills fewer than 3 seismic samples at the wells, and is left out."
    ]
    with pytest.raises(dsinv.InputError, match="fewer than two have 3 or more seismic samples"):
        learnt(wells[2:])


def test_three_beds_that_each_fill_most_of_a_sample_are_enough():
    codes = np.where((np.abs(TIME[:, None] - [1800, 2000, 2200]) <= 1).any(axis=1), SAND, SHALE)
    assert learnt([well_of(codes)]).of_all.codes.tolist() == [SHALE, SAND]


@pytest.mark.parametrize(("count", "fits"), [(3, 3), (20, 8)])
def test_no_well_has_a_part_in_the_trends_without_it(count, fits):
    wells = some_wells(count)
    before = learnt(wells)
    wells[1] = replace(wells[1][0], logs=wells[1][0].logs + 0.1), wells[1][1]
    after = learnt(wells)
    np.testing.assert_array_equal(after.without[1].level, before.without[1].level)
    assert (after.without[0].level > before.without[0].level).all()
    assert len({id(trends) for trends in after.without}) == fits


def test_an_unknown_datum_is_refused_before_any_seismic_is_read(survey):
    keys = "--set", "facies.curve=FACIES", "--set", "facies.datum=top_snad"
    assert "Did you mean 'top_sand'?" in refused("plan", survey / "job.toml", *keys)


def test_facies_do_not_weaken_the_check_at_the_only_well_that_met_one(job, survey, tmp_path):
    def all_shale(table):
        table[:, 4] = 0
        return table

    logs = rewrite_logs(survey / "well_B.las", tmp_path / "B.las", all_shale)
    own = job("facies.curve=FACIES", f"wells.B.logs={logs}")
    own.wells = own.wells[:2]
    assert dsinv.calibrate(own).dataset["validation_role"].values.tolist() == ["left out"] * 2


def test_a_facies_may_differ_from_zone_to_zone():
    """The sand of the middle zone is 10% faster than its line, which no slope can follow."""
    wells = some_wells(6)
    for well, facies in wells:
        well.logs[0, (facies.values == SAND) & (TIME >= 1850) & (TIME < 2150)] += 0.1
    trends = learnt(wells, {"top": 1850.0, "base": 2150.0}).of_all
    times = np.array([1675, 2000, 2325])
    found = (mean_at(trends, SAND, times) - mean_at(trends, SHALE, times))[0]
    true = (true_mean(SAND, times) - true_mean(SHALE, times))[0] + [0, 0.1, 0]
    np.testing.assert_allclose(found, true, atol=0.025)


@pytest.mark.parametrize("wanted", [[0.6, 0.3, 0.1], [0.95, 0.01, 0.04]])
def test_a_tilt_gives_a_chain_the_wanted_shares(wanted):
    """The shares of a long weighted chain are the product of its two leading eigenvectors."""
    shares, cells = np.array([0.9, 0.08, 0.02]), 200
    chain = (1 - 1 / cells) * np.eye(3) + shares / cells
    tilt = beds.tilt_towards(np.array([wanted])[..., None], shares[None, :, None])[0, :, 0]
    values, left, right = linalg.eig(chain * np.exp(tilt / cells), left=True)
    leading = values.real.argmax()
    found = np.abs(left[:, leading] * right[:, leading])
    np.testing.assert_allclose(found / found.sum(), wanted, rtol=0.03)


def test_a_facies_keeps_its_contrast_in_a_zone_that_lacks_it():
    wells = [well_of(np.where(TIME < 2000, SHALE, sands_in_shale(n)), n) for n in range(4)]
    for well, _ in wells:
        well.logs[0] -= np.interp(TIME, [1750, 2000], [0.15, 0])
    trends = learnt(wells, {"top": 2000.0}).of_all
    found = mean_at(trends, SAND, 1750) - mean_at(trends, SHALE, 1750)
    np.testing.assert_allclose(found, true_mean(SAND, 1750) - true_mean(SHALE, 1750), atol=0.035)


def test_gas_is_sought_in_the_layers_where_the_wells_have_its_sand():
    wells = [well_of(np.where(np.abs(TIME - 2000) < 50, SAND, SHALE), n) for n in range(3)]
    gas = {"code": 1, "brine_sand": SAND, "fluid": "gas", "share": 0.2}
    drift = learnt(wells, substituted=[gas]).of_all.drift
    assert drift.codes.tolist() == [SHALE, 1, SAND]
    _, of_gas, of_brine = drift.shares[0, :, drift.time.searchsorted(2000)]
    assert of_brine > 0.5
    assert of_gas / (of_gas + of_brine) == pytest.approx(0.2)


def test_every_well_is_in_the_drift_but_for_its_own_check():
    """Only the first has facies, so the others cannot stand in for its trends."""
    first, *others = some_wells(3)
    found = learnt([first, *((well, None) for well, _ in others)])
    assert found.of_all.drift.well_names.tolist() == ["W0", "W1", "W2"]
    assert [own.drift.well_names.tolist() for own in found.without[:2]] == [
        ["W1", "W2"],
        ["W0", "W2"],
    ]
