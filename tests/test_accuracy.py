"""Default settings against a real well, and against a survey that other code modelled."""

import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import assert_close_cubes, cli, inverted, score_heimdal, score_volve, similarity
from segy_files import rewrite
from test_same_result import in_other_units

import dsinv


@pytest.fixture(scope="module")
def cubes(heimdal):
    assert cli("run", heimdal / "job.toml", "--no-report").exit_code == 0
    return xr.open_zarr(heimdal / "result.zarr").load()


@pytest.fixture
def job(heimdal, cubes):
    stored = f"seismic.path={heimdal / 'gathers.zarr'}"
    return lambda *keys: dsinv.load_job(heimdal / "job.toml", [stored, *keys])


def true_wavelets(heimdal):
    """At the mean offsets of the nearest and the farthest stack."""
    return np.load(heimdal / "truth.npz")["wavelets"][[2, 26], ::2]


def test_heimdal(shared, heimdal, cubes):
    scores = score_heimdal(shared, heimdal, cubes)
    p, s = scores["p_impedance"], scores["s_impedance"]
    assert p["error"] <= 3.3
    assert p["corr"] >= 0.97
    assert s["error"] <= 7.0
    assert s["corr"] >= 0.84
    assert min(p["coverage"], s["coverage"]) >= 88


def test_heimdal_ties_and_wavelets(heimdal, cubes):
    calibration = dsinv.Calibration.load(heimdal / "result.zarr")
    shifts = calibration.tie_shift - calibration.tie_shift.sel(well="A")
    np.testing.assert_allclose(shifts.sel(well=["B", "C"]), [-6, 5], atol=1.5)
    for found, true in zip(
        calibration.wavelet.values[[0, -1]], true_wavelets(heimdal), strict=True
    ):
        trim = (true.size - found.size) // 2
        assert found @ true[trim:-trim] >= 0.97 * np.linalg.norm(found) * np.linalg.norm(true)


def test_heimdal_wavelets_without_wells(heimdal, job):
    wavelets = dsinv.calibrate(job("wells=[]")).wavelet.values
    for found, true in zip(wavelets[[0, -1]], true_wavelets(heimdal), strict=True):
        assert similarity(found, true) >= 0.95


def test_heimdal_in_other_forms(heimdal, cubes, tmp_path):
    folder = shutil.copytree(
        heimdal, tmp_path / "copy", ignore=shutil.ignore_patterns("*.zarr", "*.sgy")
    )
    rewrite(heimdal / "gathers.sgy", folder / "gathers.sgy")
    in_other_units(folder)
    job = dsinv.load_job(
        folder / "job.toml", ["seismic.inline_byte=9", "seismic.crossline_byte=21"]
    )
    assert_close_cubes(dsinv.run(job, report=False), cubes, 1e-4)


@pytest.fixture(scope="module")
def bayes(shared, heimdal, cubes):
    keys = (
        f"seismic.path={heimdal / 'gathers.zarr'}",
        "inversion.method=bayes",
        "facies.curve=FACIES",
    )
    found = inverted(dsinv.load_job(heimdal / "job.toml", keys))
    return found, score_heimdal(shared, heimdal, found)


@pytest.fixture
def scores(shared, heimdal, job):
    return lambda *keys: score_heimdal(shared, heimdal, inverted(job(*keys)))


def errors(scores, *names):
    return np.array([scores[name]["error"] for name in ("p_impedance", "s_impedance", *names)])


def assert_honest_intervals(scores):
    for name in ("p_impedance", "s_impedance"):
        assert 90 <= scores[name]["coverage"] <= 99


def test_heimdal_bayes(bayes):
    assert (errors(bayes[1], "density") <= [2.9, 5.6, 1.8]).all()
    assert_honest_intervals(bayes[1])


def test_volve(shared, tmp_path):
    output = tmp_path / "volve.zarr"
    assert cli("run", shared / "data/volve/job.toml", "--output", output).exit_code == 0
    scores = score_volve(shared, xr.open_zarr(output))
    assert scores["p_impedance"]["error"] <= 8.5
    assert scores["s_impedance"]["error"] <= 9.0
    calibration = dsinv.Calibration.load(output)
    assert "if the angles" not in " ".join(calibration.dataset.attrs["warnings"])
    angles = calibration.usual_angle.values
    assert (calibration.tie_correlation.values[0, angles < 30] >= 0.85).all()


def test_volve_bayes(shared, tmp_path):
    keys = f"output={tmp_path / 'volve.zarr'}", "inversion.method=bayes"
    result = dsinv.run(dsinv.load_job(shared / "data/volve/job.toml", keys), report=False)
    assert (errors(score_volve(shared, result)) <= [9.5, 10.0]).all()


@pytest.mark.parametrize("method", ["simultaneous", "cauchy", "elastic-impedance"])
def test_heimdal_by_other_methods(scores, method):
    assert (errors(scores(f"inversion.method={method}")) <= [3.5, 7.0]).all()


def test_heimdal_zoeppritz(scores, bayes):
    assert (errors(scores("inversion.method=zoeppritz")) <= 1.05 * errors(bayes[1])).all()


def test_heimdal_with_converted_waves(shared, heimdal, bayes):
    keys = "inversion.method=bayes", "output=joint.zarr"
    result = dsinv.run(dsinv.load_job(heimdal / "job_ps.toml", keys), report=False)
    true = np.load(heimdal / "truth.npz")["ps_time"][..., 400:651]
    assert float(((result["ps_time"] - true) ** 2).mean()) ** 0.5 <= 4
    assert errors(score_heimdal(shared, heimdal, result))[1] <= 0.85 * errors(bayes[1])[1]


def test_heimdal_with_lateral_coupling(shared, heimdal, scores, cubes):
    coupled = scores("inversion.method=bayes", "inversion.lateral=true")
    assert (errors(coupled, "vp_vs") <= [2.7, 4.0, 3.6]).all()
    assert_honest_intervals(coupled)
    assert (
        errors(scores("inversion.lateral=true"))[1]
        <= 0.85 * errors(score_heimdal(shared, heimdal, cubes))[1]
    )


def test_heimdal_facies(bayes):
    assert bayes[1]["facies"]["overlap"] >= 0.80
    total = bayes[0]["facies_probability"].sum("facies_code", skipna=False)
    np.testing.assert_allclose(total.values[bayes[0]["flag"] == 0], 1, atol=1e-5)
