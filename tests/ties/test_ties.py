"""Drift, tie intervals and anchors, on a modelled survey whose wells are spoilt on purpose."""

import itertools

import numpy as np
import pytest
from helpers import error, inverted, rewrite_logs, said
from scipy import integrate, ndimage

import dsinv
from dsinv.demo.earth import TIME
from dsinv.formats.tables.boreholes import CheckshotFile, read_tops
from dsinv.job.members import verdict_of
from dsinv.physics.warping import WarpGrid

B = {"well": "B"}
ONLY_B = "wells.A.blind=true", "wells.C.blind=true", "inversion.method=bayes"


def fit(calibration):
    return float(calibration.tie_correlation.sel(B).median())


def depth_at_b(earth):
    return integrate.cumulative_trapezoid(np.exp(earth.logs[2, 1, 0]), TIME / 2000, initial=0)


def with_keys_at_b(job, **keys):
    job.wells = [w.model_dump() | (keys if w.name == "B" else {}) for w in job.wells]
    return job


@pytest.mark.parametrize("seed", range(3))
def test_the_best_warp_is_that_of_trying_every_one(seed):
    rng = np.random.default_rng(seed)
    grid = WarpGrid(4.0 * np.arange(14), 5, np.arange(-2.0, 3), 1)
    reference, delayed = rng.standard_normal(14), rng.standard_normal((14, 5))
    at_knots = rng.standard_normal((4, 5))

    def score(path):
        lag = np.round(np.interp(np.arange(14), [0, 5, 10, 15], path)).astype(int)
        return reference @ delayed[np.arange(14), lag] + at_knots[np.arange(4), path].sum()

    paths = [p for p in itertools.product(range(5), repeat=4) if abs(np.diff(p)).max() <= 1]
    best = max(paths, key=score)
    total, lags = grid.best_warps(grid.matches(reference[None], delayed), at_knots)
    assert total[0] == pytest.approx(score(best))
    assert lags[0].tolist() == grid.lags[list(best)].tolist()


def test_sound_wells_get_no_drift_and_are_tied_whole(calibration):
    assert not calibration.tie_stretch.any()
    assert calibration.tie_interval.min() == 1
    assert calibration.tie_beats_chance.all()
    # The modelled earth repeats its last sample below the dome, and that is the only flaw.
    assert all("(key: editing.fill)" in edit for edit in calibration.dataset.attrs["edits"])


@pytest.mark.parametrize("stretch", ["auto", 0.05])
def test_drift_is_found(with_shots, stretch):
    def drift(time):
        return time + 0.025 * (time - 1500)

    rigid, supple = (
        dsinv.calibrate(with_shots(drift, f"wavelet.stretch={key}")) for key in (0, stretch)
    )
    assert not rigid.tie_stretch.any()
    assert fit(supple) > max(0.9, fit(rigid) + 0.05)
    logged = supple.tie_interval.sel(B).notnull().values
    time, added = supple.tie_time.sel(B)[logged], supple.tie_stretch.sel(B)[logged]
    assert np.polyfit(time, added, 1)[0] == pytest.approx(-0.025, abs=0.006)
    assert "Well B drifts" in said(supple, "inferred")


def test_drift_is_held_tighter_between_dense_checkshots(job, survey, earth, tmp_path):
    """The sonic is 4.5% slow. Checkshots that agree with it forbid what one alone allows."""
    logs = rewrite_logs(
        survey / "well_B.las", tmp_path / "slow.las", lambda x: x * [1, 1.045, 1.045, 1, 1]
    )
    depth = np.interp(1540, TIME, depth_at_b(earth)) + 50 * np.arange(-20, 13)
    time = 1540 + 1.045 * (np.interp(depth, depth_at_b(earth), TIME) - 1540)
    strains = []
    for levels in (slice(None), slice(20, 21)):
        np.savetxt(tmp_path / "shots.txt", np.c_[depth, time][levels], header="MD(m) TWT(ms)")
        keys = f"wells.B.logs={logs}", f"wells.B.checkshots={tmp_path / 'shots.txt'}"
        found = dsinv.calibrate(job(*keys))
        strains.append(-np.diff(found.tie_stretch.sel(B)).min() / 4)
    assert 0.02 < strains[0] < 0.032 < 0.04 < strains[1] < 0.053
    assert fit(found) > 0.9


@pytest.mark.parametrize("late", [-150, 110])
def test_a_misplaced_well_gets_no_drift_and_gives_no_phase(with_shots, late):
    found = dsinv.calibrate(with_shots(lambda time: time + late, *ONLY_B))
    assert not found.tie_beats_chance.sel(B)
    assert not found.tie_stretch.sel(B).any()
    assert abs(float(found.wavelet_phase)) % 180 == pytest.approx(0, abs=1e-3)
    assert "No well ties better than misplaced logs do" in said(found, "warnings")
    assert verdict_of(found.dataset).level == "poor"


def test_a_stated_polarity_holds_where_no_well_ties(with_shots, earth):
    errors = []
    for polarity in ("normal", "reverse"):
        job = with_shots(lambda time: time + 110, *ONLY_B, f"wavelet.polarity={polarity}")
        errors.append(error(inverted(job), earth, "p_impedance"))
    assert errors[0] < 0.9 * errors[1]


def spoilt_top(table):
    """The upper third of the sonic logs is noise, three times as rough as the rocks."""
    top = len(table) // 3
    beds = np.random.default_rng(0).normal(0, 0.15, top // 20 + 1).repeat(20)[:top, None]
    table[:top, 1:3] *= np.exp(beds - beds.var() / 2)
    return table


def test_a_poor_interval_is_left_out_and_does_not_lower_the_gain(job, survey, tmp_path):
    logs = rewrite_logs(survey / "well_B.las", tmp_path / "bad.las", spoilt_top)
    sound, chosen, whole = (
        dsinv.calibrate(job(*ONLY_B, *keys))
        for keys in (
            [],
            [f"wells.B.logs={logs}"],
            [f"wells.B.logs={logs}", "wavelet.tie_interval=logs"],
        )
    )
    gains = [float(c.amplitude_scalar[0] / sound.amplitude_scalar[0]) for c in (chosen, whole)]
    assert gains[0] == pytest.approx(1, abs=0.2)
    assert gains[1] < 0.6
    assert fit(chosen) > 0.8 > 0.65 > fit(whole)
    weight, time = chosen.tie_interval.sel(B), chosen.tie_time.sel(B)
    assert weight.where(time < 1350).mean() < 0.2
    assert weight.where(time > 1550).min() == 1
    assert "logs and seismic disagree" in said(chosen, "warnings")
    assert chosen.tie_whole_correlation.sel(B) < 0.65


def test_a_stated_interval_may_lie_outside_the_window(job):
    keys = "inversion.window=[1160, 1300]", "wavelet.tie_interval=[1600, 1900]"
    found = dsinv.calibrate(job(*keys))
    tied = found.tie_time.where(found.tie_interval > 0.5).sel(well="A")
    assert [tied.min(), tied.max()] == pytest.approx([1600, 1900], abs=8)
    assert fit(found) > 0.85
    with pytest.raises(dsinv.InputError, match=r"in wavelet\.tie_interval"):
        dsinv.calibrate(job("wavelet.tie_interval=[100, 400]"))
    with pytest.raises(dsinv.InputError, match=r"or \[top, base\] in ms"):
        job("wavelet.tie_interval=[1900, 1600]")


def test_logs_that_barely_enter_the_window_are_tied_further_on(job):
    found = dsinv.calibrate(job("inversion.window=[500, 1180]"))
    assert found.tie_interval.sel(B).count() * 4 > 550


def test_a_well_anchored_by_water_depth_and_a_replacement_velocity(job, survey, earth):
    top = float(dsinv.read_logs(survey / "well_B.las").depth[0])
    in_rock = np.interp(top, depth_at_b(earth), TIME) - 2000 * 150 / 1480
    keys = {"checkshots": None, "water_depth": 150, "datum_elevation": 20}
    keys["replacement_velocity"] = 2000 * (top - 170) / in_rock
    found = dsinv.calibrate(with_keys_at_b(job(), **keys))
    assert abs(found.tie_shift.sel(B)) < 2
    assert fit(found) > 0.85
    with pytest.raises(dsinv.InputError, match="above the sea floor"):
        dsinv.calibrate(with_keys_at_b(job(), **keys | {"water_depth": 1500}))
    with pytest.raises(dsinv.InputError, match="needs datum_elevation"):
        with_keys_at_b(job(), **keys | {"datum_elevation": None})


def test_a_well_anchored_by_a_file_of_tops(job, earth, tmp_path):
    md = {n: np.interp(t[2, 1], TIME, depth_at_b(earth)) for n, t in earth.horizons.items()}

    def anchored(tops):
        rows = [f"B,{name},{depth:.1f}" for name, depth in tops.items()]
        (tmp_path / "tops.csv").write_text(
            "\n".join(["Well,Surface,MD (m)", "A,Top Sand,5", *rows])
        )
        return dsinv.calibrate(with_keys_at_b(job(), checkshots=None, tops=tmp_path / "tops.csv"))

    found = anchored({"Seabed": 90} | {n.replace("_", " ").title(): d for n, d in md.items()})
    assert abs(found.tie_shift.sel(B)) < 2
    assert fit(found) > 0.85
    assert "No horizon is named" in said(found, "inferred")
    for tops, cause in [
        ({"Chalk": 1500}, "has the name of one of the job's horizons"),
        (md | {"top_sand": 900}, "must be both deeper and later"),
        ({n: 0.6 * d + 600 for n, d in md.items()}, "times the sonic log's"),
    ]:
        with pytest.raises(dsinv.InputError, match=cause):
            anchored(tops)


@pytest.mark.parametrize(
    "text",
    [
        "Top Sand 1500.0\nBase Sand 1524.0\n",
        "Formation;Depth (ft)\nTop Sand;4921,26\nBase Sand;5000,0\n",
        "Well\tMD\tTVDSS\tHorizon\nB\t1500\t1470\tTop Sand\nB\t1524\t1490\tBase Sand\nC\t9\t9\tX\n",
    ],
)
def test_forms_of_tops(tmp_path, text):
    (tmp_path / "tops.txt").write_text(text)
    tops = read_tops(CheckshotFile(path=tmp_path / "tops.txt"), "B")
    assert tops == pytest.approx({"Top Sand": 1500, "Base Sand": 1524}, abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Surface,TVDSS\nSand,1500\nShale,1600\n", "need a measured depth"),
        ("Surface,MD\nSand,1500\nSand,1600\n", "at two depths"),
        ("MD\n1500\n1600\n", "one column of names"),
    ],
)
def test_tops_that_are_refused(tmp_path, text, cause):
    (tmp_path / "tops.txt").write_text(text)
    with pytest.raises(dsinv.InputError, match=cause):
        read_tops(CheckshotFile(path=tmp_path / "tops.txt"))


def test_logs_with_a_filled_density_have_no_part_in_a_tie(job, survey, calibration, tmp_path):
    def cased_above(table):
        upper = np.arange(len(table)) < 0.55 * len(table)
        table[upper, 1:3] = np.mean([table[upper, 1:3], table[upper, 1:3][::-1]], axis=0)
        table[upper, 3] = -999.25
        return table

    logs = rewrite_logs(survey / "well_B.las", tmp_path / "b.las", cased_above)
    found = dsinv.calibrate(job(f"wells.B.logs={logs}"))
    assert ((found.tie_correlation - calibration.tie_correlation).median("stack") > -0.02).all()
    assert (found.tie_interval.sel(B).where(found.tie_time.sel(B) < 1550).fillna(0) == 0).all()
    assert "because its density or shear is filled in" in said(found, "inferred")


def test_a_rejected_well_shows_its_best_tie_and_spoils_no_other(job, survey, calibration, tmp_path):
    def mostly_noise(table):
        smooth = ndimage.gaussian_filter1d(np.log(table[:, 1:4]), 300, axis=0)
        detail = np.log(table[:, 1:4]) - smooth
        table[:, 1:4] = np.exp(smooth + 0.12 * detail + 1.3 * detail[::-1])
        return table

    logs = rewrite_logs(survey / "well_B.las", tmp_path / "b.las", mostly_noise)
    shots = np.loadtxt(survey / "well_B_checkshots.txt", skiprows=1) + np.array([0, 10])
    np.savetxt(tmp_path / "shots.txt", shots, header="MD(m) TWT(ms)")
    found = dsinv.calibrate(
        job(f"wells.B.logs={logs}", f"wells.B.checkshots={tmp_path / 'shots.txt'}")
    )
    assert found.tie_weight.sel(B) < 1
    assert 0.15 < fit(found) < 0.5
    assert found.tie_shift.sel(B) == pytest.approx(calibration.tie_shift.sel(B) - 10, abs=5)
    others = {"well": list("ACD")}
    assert (
        found.tie_correlation.sel(others) >= calibration.tie_correlation.sel(others) - 0.03
    ).all()


def test_tops_beside_checkshots_correlate_wells_that_have_no_horizon(job, tmp_path):
    own = job("horizons=[]")
    for well, md in zip(own.wells, (1600, 1700, 1600, 1600), strict=True):
        (tmp_path / f"{well.name}.csv").write_text(f"Name,MD (m)\nTop Sand,{md}\n")
    own.wells = [well.model_dump() | {"tops": tmp_path / f"{well.name}.csv"} for well in own.wells]
    found = dsinv.calibrate(own)
    assert "correlated by their tops" in said(found, "inferred")
    misties = found.background_misties.mean("layer")
    assert misties.sel(background_well="B") - misties.sel(background_well="A") > 40
