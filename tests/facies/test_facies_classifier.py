"""The classifier on the trends, and the check of the facies at wells left out."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import dsinv
from dsinv.facies.attributes import FaciesAttributes
from dsinv.facies.classifier import FaciesClassifier
from dsinv.facies.trends.rock_trends import NO_DATUM, Frame, RockTrends
from dsinv.formats.stores.records import Record
from dsinv.job.members import verdict_of
from dsinv.physics.bed_probabilities import probabilities_down_traces

TIME = np.arange(1000.0, 3000, 4)
SHALE = np.log([2500.0, 1100.0, 2.3])
SAND_CONTRAST = np.array([0.15, 0.15, 0])
COMPACTION = np.array([0.3, 0.3, 0])  # in a second, so that sand is like shale 500 ms deeper


def test_probabilities_down_a_trace_are_those_of_all_sequences():
    rng = np.random.default_rng(0)
    likelihood, zone = rng.random((6, 3)), np.array([0, 0, 0, 1, 1, 1])
    transitions, shares = rng.dirichlet(np.ones(3), (2, 3)), rng.dirichlet(np.ones(3), 2)
    exact, samples = np.zeros((6, 3)), np.arange(6)
    for sequence in map(np.array, itertools.product(range(3), repeat=6)):
        prior = shares[0, sequence[0]] * transitions[zone[1:], sequence[:-1], sequence[1:]].prod()
        exact[samples, sequence] += prior * likelihood[samples, sequence].prod()
    found = probabilities_down_traces(likelihood[None], transitions, shares, zone[None])[0]
    np.testing.assert_allclose(found, exact / exact.sum(axis=1, keepdims=True), atol=1e-9)


def classified(departure):
    """Probabilities (code, time) of a perfect inversion of shale plus a `departure` (3, time).

    Sand fills a tenth of the zone above 2,000 ms, and half of that below.
    """
    trends = RockTrends(
        codes=np.array([0, 1]),
        origin=np.array(["logged", "stated"]),
        level=np.array([SHALE, SHALE + SAND_CONTRAST]),
        slope=np.array([COMPACTION] * 2),
        burial_range=np.array([1000.0, 3000.0]),
        curve_time=TIME,
        curve=np.zeros((3, TIME.size)),
        covariance=np.array([0.02**2 * np.eye(3)] * 2),
        correlation_ranges=np.array([8.0, 0]),
        correlation_share=1.0,
        shares=np.array([0.7, 0.3]),
        zone_shares=np.array([[0.9, 0.1], [0.5, 0.5]]),
        rates=np.array([[[0, 0.002], [0.018, 0]], [[0, 0.01], [0.01, 0]]]),
        thickness=np.array([170.0, 70.0]),
        frame=Frame(NO_DATUM, np.array([2000.0])),
        zone_time=np.zeros(1),
        zone_level=np.zeros((2, 3, 1)),
        drift=Record(),
    )
    classifier = FaciesClassifier(
        shares=trends.shares,
        covariances=np.full((2, 1, 1), 0.02**2),
        centres=np.zeros((2, 1)),
        owners=np.arange(2),
        response=np.eye(1),
        error=np.full((1, 1), 0.02**2),
        usual_std=1.0,
        independence=0.6,
    )
    shale = (SHALE[:, None] + COMPACTION[:, None] * (TIME - 2000) / 1000)[None]
    block = SimpleNamespace(
        time=TIME[None], horizons=np.array([[2000.0]]), background=shale, live=TIME[None] > 0
    )
    return classifier.probabilities(
        block,
        SimpleNamespace(logs=shale + departure, log_std={}),
        FaciesAttributes(np.array(["p_impedance"]), np.array([0.2, 30])),
        SimpleNamespace(
            learnt={"facies": trends}, prior=None, forward_model=SimpleNamespace(sample_interval=4)
        ),
    )[0]


def test_a_sand_is_not_taken_for_the_shale_of_another_depth():
    sand = (np.abs(TIME - 1400) < 30) | (np.abs(TIME - 2600) < 30)
    probability = classified(SAND_CONTRAST[:, None] * sand)
    np.testing.assert_array_equal(probability.argmax(axis=0), 1 + sand)
    np.testing.assert_allclose(probability.sum(axis=0), 1)


def test_a_rock_halfway_between_two_facies_gets_the_shares_of_its_zone():
    probability = classified(SAND_CONTRAST[:, None] / 2)
    np.testing.assert_allclose(
        probability[2, TIME.searchsorted([1500, 2600])], [0.1, 0.5], atol=0.01
    )


@pytest.mark.parametrize("contrast", [-0.8, 50])
def test_a_rock_far_from_every_trend_is_none_of_these(contrast):
    strange = np.abs(TIME - 1400) < 30
    probability = classified(np.array([[contrast], [0], [0]]) * strange)
    np.testing.assert_array_equal(probability.argmax(axis=0), 1 - strange)


def with_shale_split(job, rare_code):
    """The job with each 10 m of the rock but the gas given the code 0 or 5 at random.

    The second well also has one bed of `rare_code`.
    """
    rng = np.random.default_rng(0)
    for well in job.wells:
        logs = dsinv.read_logs(well.logs.path)
        depth = logs["depth"].values
        gas = depth[logs["FACIES"].values == 1]
        tops = np.arange(depth[0], depth[-1], 10)
        codes = rng.choice([0, 5], tops.size)
        if gas.size:
            codes[(tops >= gas[0]) & (tops < gas[-1])] = 1
        if well is job.wells[1]:
            codes[-30:-22] = rare_code
        well.facies = [
            {"top": top, "base": top + 10, "code": int(code)}
            for top, code in zip(tops, codes, strict=True)
        ]
    return job


def test_two_codes_for_one_rock_and_a_facies_of_one_well_are_not_usable(job):
    own = with_shale_split(job("facies.method=gaussian", "inversion.method=bayes"), rare_code=8)
    assert "facies" not in dsinv.run(own).attrs["usable"]
    verdict = verdict_of(dsinv.Calibration.load(own.output).dataset)
    (cause,) = [text for text in verdict.reasons if "separate" in text]
    assert cause.startswith("Likely cause for facies 0, 5: ")
    assert ["Facies 8", "", "", "", "not checked"] in verdict.table()
    page = Path(own.output).with_suffix(".html").read_text("utf-8")
    for words in ("do not separate", "not checked", "Reliability", "Net thickness of"):
        assert words in page


def test_hard_and_soft_beds_are_usable(job):
    own = job("facies.method=kernel", "inversion.method=bayes")
    for well in own.wells:
        logs = dsinv.read_logs(well.logs.path)
        depth, vp = logs["depth"].values, logs["vp"].values
        hard = vp > logs["vp"].rolling(depth=depth.size // 4, center=True, min_periods=1).mean()
        edges = np.r_[0, np.flatnonzero(np.diff(hard.values)) + 1, depth.size - 1]
        well.facies = [
            {"top": depth[top], "base": depth[base], "code": int(hard[top])}
            for top, base in itertools.pairwise(np.unique(edges))
        ]
    assert "facies" in verdict_of(dsinv.calibrate(own).dataset).attributes()["usable"]


def test_the_report_of_a_single_well_says_that_none_checked_the_facies(job, tmp_path):
    own = job("facies.curve=FACIES")
    own.wells = own.wells[:1]
    dsinv.run(own)
    assert "none has checked the facies" in (tmp_path / "result.html").read_text()
