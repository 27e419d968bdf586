"""Default settings against a real well, and against a survey that other code modelled."""

import xarray as xr
from helpers import cli, score_heimdal, score_volve


def test_volve(shared, tmp_path):
    output = tmp_path / "volve.zarr"
    assert cli("run", shared / "data/volve/job.toml", "--output", output).exit_code == 0
    scores = score_volve(shared, xr.open_zarr(output))
    assert scores["p_impedance"]["error"] <= 8.5
    assert scores["s_impedance"]["error"] <= 9.0


def test_heimdal(shared, heimdal):
    assert cli("run", heimdal / "job.toml", "--no-report").exit_code == 0
    scores = score_heimdal(shared, heimdal, xr.open_zarr(heimdal / "result.zarr"))
    p, s = scores["p_impedance"], scores["s_impedance"]
    assert p["error"] <= 3.3
    assert p["corr"] >= 0.97
    assert s["error"] <= 7.0
    assert s["corr"] >= 0.84
    assert min(p["coverage"], s["coverage"]) >= 88
