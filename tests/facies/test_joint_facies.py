"""Whole jobs that invert for facies and rock together."""

import errno
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from dome import build_earth, write_dome
from helpers import (
    assert_same_bits,
    cli,
    error,
    fail_on,
    inverted,
    refused,
    rewrite_logs,
    said,
    tiles_done,
)

import dsinv
from dsinv.demo.earth import TIME

JOINT = "inversion.method=joint-facies", "facies.curve=FACIES"
OPTIONS = [part for key in JOINT for part in ("--set", key)]


def gas_overlap(cubes, earth, code=1):
    found, true = cubes["facies"].values == code, earth.gas[..., TIME.searchsorted(cubes["time"])]
    return (found & true).sum() / (found | true).sum()


def test_facies_rock_and_realisations_agree_in_any_tiling(job, earth, gathers):
    own = job(*JOINT, "inversion.realisations=8", "compute.tile=[4, 5]")
    result = dsinv.run(own).load()
    assert_same_bits(dsinv.invert(gathers, dsinv.Calibration.load(own.output)).compute(), result)
    assert gas_overlap(result, earth) > 0.8
    np.testing.assert_allclose(result["facies_probability"].sum("facies_code"), 1, atol=1e-5)
    page = Path(own.output).with_suffix(".html").read_text("utf-8")
    assert "Reliability at wells left out" in page
    logged, found = map(
        float, re.findall(r"<td>(\d+) / (\d+)</td>", page)[-1]
    )  # gas at the blind well
    assert found == pytest.approx(logged, abs=6)
    assert logged > 15

    drawn, gas = result["facies_realisations"] == 1, result["facies_probability"].sel(facies_code=1)
    assert float(drawn.sum() / 8 / gas.sum()) == pytest.approx(1, abs=0.1)
    assert float(np.abs(drawn.mean("realisation") - gas).where(gas > 0.1).mean()) < 0.15
    for name in ("p_impedance", "s_impedance", "density"):
        z = np.log(result[f"{name}_realisations"] / result[name]) / result[f"{name}_log_std"]
        assert float(z.std()) == pytest.approx(1, abs=0.15)
        of_each = z.mean(["inline", "crossline", "time"])
        assert abs(z.mean()) < 3 * of_each.std() / np.sqrt(of_each.size)


def test_a_stopped_run_resumes_to_the_same_bits(folder, job, monkeypatch):
    command = "run", folder / "job.toml", *OPTIONS, "--set", "compute.tile=[3, 3]", "--no-report"
    with monkeypatch.context() as patch:
        fail_on(patch, "p_impedance/c", OSError(errno.ENOSPC, "No space left on device"), after=6)
        assert cli(*command).exit_code == 1
    assert 0 < tiles_done(folder / "result.zarr") < 16
    assert cli(*command).exit_code == 0
    assert_same_bits(dsinv.open_store(folder / "result.zarr"), inverted(job(*JOINT)))


def test_converted_waves_sharpen_the_shear_impedance(converted, job, earth):
    pp, ps = (converted / f"{name}.zarr" for name in ("gathers", "gathers_ps"))
    keys = [f"seismic.path={pp}", f"converted.path={ps}", *JOINT]
    calibration = dsinv.calibrate(dsinv.load_job(converted / "job_ps.toml", keys))
    both = dsinv.invert(dsinv.open_store(pp), calibration, dsinv.open_store(ps)).compute()
    assert gas_overlap(both, earth) > 0.8
    alone = error(inverted(job(*JOINT)), earth, "s_impedance")
    assert error(both, earth, "s_impedance") < 0.9 * alone


def test_three_partial_stacks_and_no_horizon(job, on_gathers, gathers, earth):
    keys = "inversion.method=bayes", "inversion.stacks=3", 'inversion.outputs=["stacks"]'
    calibration = dsinv.calibrate(job(*keys, "inversion.window=[900, 1996]"))
    stacks = dsinv.invert(gathers, calibration)["stacks"].compute()
    stacks = stacks.rename({stacks.dims[2]: "angle"}).reset_coords(drop=True)
    partial = xr.Dataset({"amplitude": stacks}, attrs=gathers.attrs | {"domain": "angle"})
    cubes = inverted(on_gathers(partial, *JOINT, "horizons=[]"))
    assert gas_overlap(cubes, earth) > 0.75
    assert error(cubes, earth, "p_impedance") < 4


def test_gas_that_no_well_met_is_found_if_it_is_stated(job, earth):
    gas = (
        "{code = 5, vp = 2300, vs = 1600, density = 2.0, time = 1520, share = 0.02, thickness = 30}"
    )
    own = job("inversion.method=joint-facies", "facies.clusters=1", f"facies.stated=[{gas}]")
    for well in own.wells:
        well.blind = bool((dsinv.read_logs(well.logs.path)["FACIES"] == 1).any())
    assert gas_overlap(inverted(own), earth, code=5) > 0.75


def test_a_facies_that_only_blind_wells_log_is_named(job):
    sand = "{code = 4, vp = 2950, vs = 1560, density = 2.18, share = 0.1, thickness = 40}"
    own = job(*JOINT, f"facies.stated=[{sand}]", "wells.A.blind=true")
    assert "Facies 1 is logged in well A, D, but" in said(dsinv.calibrate(own), "warnings")


def test_compare_includes_it_only_with_facies(job):
    with pytest.raises(
        dsinv.InputError, match=r"To compare joint-facies, the job needs a \[facies"
    ):
        dsinv.compare(job(), ["joint-facies"])
    found = dsinv.compare(job(*JOINT), ["joint-facies", "bayes"])
    errors = (found["error"] ** 2).mean("well") ** 0.5
    assert (errors.sel(inversion="joint-facies") < 0.8 * errors.sel(inversion="background")).all()
    assert 80 < found["coverage"].sel(inversion="joint-facies").mean() <= 100


def test_wells_are_left_out_of_the_trends_that_judge_them(job):
    """With one well in the gas, the others give a single facies."""
    own = job(*JOINT)
    in_gas = [w for w in own.wells if (dsinv.read_logs(w.logs.path)["FACIES"] == 1).any()]
    own.wells = [well for well in own.wells if well not in in_gas[1:]]
    for well in own.wells:
        well.blind = False
    dataset = dsinv.calibrate(own).dataset
    assert set(dataset["validation_role"].values) == {"left out"}
    at_well = dataset.sel(well=in_gas[0].name, property="density")
    gas = at_well["well_facies"] == 1
    missed, known = (
        float((at_well[name] - at_well["well_log"]).where(gas).mean())
        for name in ("validation_result", "well_result")
    )
    assert missed > 2 * abs(known)


def test_added_facies_beside_one_that_a_single_well_met(job):
    """Trends without that well lack a facies. The stated one is nearly the logged gas."""
    twin = "{code=4, vp=2300, vs=1590, density=1.99, time=1520, share=0.05, thickness=40}"
    calibration = dsinv.calibrate(job(*JOINT, f"facies.stated=[{twin}]", "facies.method=linear"))
    assert calibration.known_facies.values.tolist() == [0, 1, 4]
    assert "Facies 1 and 4 differ in impedance by less than" in said(calibration, "warnings")
    assert "Facies 0 and 4" not in said(calibration, "warnings")
    assert "needs no classifier" in said(calibration, "inferred")


def test_it_needs_facies(survey):
    assert "needs a [facies] section" in refused("plan", survey / "job.toml", *OPTIONS[:2])


def test_rock_that_is_like_no_facies_is_not_forced_into_one(tmp_path):
    """A coal in one corner, which no well met."""
    earth, in_coal = build_earth((10, 12), seed=3), (TIME >= 1340) & (TIME < 1364)
    earth.logs[:2, 8:][..., in_coal] = np.log([[2100], [950], [1.4]])
    path = write_dome(tmp_path, earth=earth)
    cubes, linear = (
        dsinv.run(dsinv.load_job(path, keys), overwrite=True, report=False).load()
        for keys in (JOINT, ["inversion.method=bayes"])
    )
    none = (cubes["facies"] == -1).values
    assert none[:2, 8:][..., in_coal[TIME.searchsorted(cubes["time"])]].mean() > 0.6
    assert not none[3:].any()
    apart = np.log(cubes["p_impedance"] / linear["p_impedance"]).values
    assert np.median(np.abs(apart[none])) < 0.01


def test_a_facies_that_scatters_less_has_narrower_intervals(job, gathers):
    calibration = dsinv.calibrate(job(*JOINT))
    exact = calibration.replace(excess_covariance=0, unchecked_covariance=0, error_across=0)
    covariance = calibration.trend_covariance.values
    covariance = np.array([covariance[0], covariance[0] / 9])
    cubes = dsinv.invert(gathers, exact.replace(trend_covariance=covariance)).compute()
    shale, gas = (
        float(cubes["s_impedance_log_std"].where(chance > 0.999).median())
        for chance in (cubes["facies_probability"].sel(facies_code=code) for code in (0, 1))
    )
    assert gas / shale == pytest.approx(1 / 3, rel=0.25)


def test_the_trends_drift_to_the_rock_of_each_well(folder, gathers):
    """Well B is 8% denser than the others in all its beds, which no reflection shows."""

    def impedance():
        job = dsinv.load_job(folder / "job.toml", [*JOINT, "editing.washouts=false"])
        cubes, well = inverted(job, gathers), {own.name: own for own in job.wells}
        places = [{"inline": well[n].inline, "crossline": well[n].crossline} for n in "BC"]
        return np.array([np.log(cubes["p_impedance"].sel(at)).mean() for at in places])

    before = impedance()
    rewrite_logs(folder / "well_B.las", folder / "well_B.las", lambda t: t * [1, 1, 1, 1.08, 1])
    np.testing.assert_allclose(impedance() - before, [np.log(1.08), 0], atol=0.015)
