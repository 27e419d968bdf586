"""The default job, whose method and lateral coupling the wells choose."""

import errno

import numpy as np
import pytest
from helpers import (
    assert_same_bits,
    cli,
    edit,
    error,
    fail_on,
    inverted,
    refused,
    rewrite_logs,
    said,
    tiles_done,
)

import dsinv
from dsinv.choice import choosing
from dsinv.choice.candidates import CANDIDATES, ON_CLUSTERS
from dsinv.demo.earth import TIME
from dsinv.methods.trials import Trial

AUTO = "inversion.method=auto", "inversion.lateral=auto"
OPTIONS = [part for key in AUTO for part in ("--set", key)]
CUBES = {"p_impedance", "s_impedance", "vp_vs"}


def taken(calibration):
    return calibration.candidate_method.values[int(calibration.candidate_taken)]


def is_coupled(calibration):
    return "lateral_smoothing" in calibration.dataset.attrs["members"]["stack_steps"]


@pytest.fixture(scope="module")
def default(survey, tmp_path_factory):
    """The result of a job that names neither, its calibration, and what the command printed."""
    output = tmp_path_factory.mktemp("auto") / "result.zarr"
    keys = "--set", "compute.tile=[4, 5]", "--set", f"seismic.path={survey / 'gathers.zarr'}"
    outcome = cli("run", survey / "job.toml", *OPTIONS, *keys, "--output", output)
    assert outcome.exit_code == 0
    return dsinv.open_store(output).load(), dsinv.Calibration.load(output), outcome.stdout, output


def test_both_are_left_to_the_wells_by_default():
    inversion = dsinv.Job(seismic={"path": "a.sgy"}).inversion
    assert (inversion.method, inversion.lateral) == ("auto", "auto")


def test_it_beats_ray_impedance_and_keeps_its_cubes(default, result, earth):
    cubes, calibration, *_ = default
    for name in ("p_impedance", "s_impedance"):
        assert error(cubes, earth, name) < 0.9 * error(result, earth, name)
    assert taken(calibration) != "ray-impedance"
    assert set(cubes.data_vars) >= {*CUBES, *(f"{name}_log_std" for name in CUBES)}
    ratio = cubes["p_impedance"] / cubes["s_impedance"]
    np.testing.assert_allclose(cubes["vp_vs"], ratio, rtol=1e-5)
    apart = np.log(cubes["ray_impedance"].values / result["ray_impedance"].values)
    assert np.nanstd(apart[:, :, :3]) < 0.03  # they differ only by any lateral coupling


def test_clusters_are_not_stored_as_facies(default):
    cubes, calibration, *_ = default
    assert not [name for name in cubes.variables if "facies" in name or "thickness" in name]
    assert not {"known_facies", "trend_level"} & set(calibration.dataset.variables)
    assert "geological facies" not in said(calibration, "inferred")


def test_the_terminal_and_the_report_show_the_choice(default):
    _, calibration, printed, output = default
    page = output.with_suffix(".html").read_text("utf-8")
    for text in (printed, page):
        assert all(word in text for word in ("Candidate", "Cost", "bayes", "clusters", "taken"))
        assert f"{calibration.candidate_error.values[0, 1]:.1f}%" in text
    assert "Took inversion.lateral to be" in page


def test_any_tiling_and_a_stopped_run_give_the_same_bits(default, gathers, folder, monkeypatch):
    cubes, calibration, *_ = default
    assert_same_bits(dsinv.invert(gathers, calibration).compute(), cubes)
    command = "run", folder / "job.toml", *OPTIONS, "--set", "compute.tile=[3, 3]", "--no-report"
    with monkeypatch.context() as patch:
        fail_on(patch, "p_impedance/c", OSError(errno.ENOSPC, "No space left on device"), after=6)
        assert cli(*command).exit_code == 1
    assert 0 < tiles_done(folder / "result.zarr") < 16
    assert cli(*command).exit_code == 0
    assert_same_bits(dsinv.open_store(folder / "result.zarr"), cubes)


def test_a_well_is_inverted_as_the_survey_is(job, gathers):
    """With the same samples, neighbours and random numbers, the two are the same."""
    keys = "inversion.method=joint-facies", "facies.curve=FACIES", "horizons=[]"
    calibration = dsinv.calibrate(job(*keys))
    cubes = dsinv.invert(gathers, calibration).compute()
    well = calibration.dataset.sel(well="A", property="p_impedance")
    inline, crossline = well["well_lines"].values
    trace = np.log(cubes["p_impedance"].sel(inline=inline, crossline=crossline))
    at_well = well["well_result"].values[well["tie_inside"].values]
    assert np.std(at_well - trace.values) < 0.003


def test_a_blind_well_has_no_say(default, folder):
    def upside_down(table):
        return np.c_[table[:, 0], table[::-1, 1:]]

    rewrite_logs(folder / "well_D.las", folder / "well_D.las", upside_down)
    calibration = dsinv.calibrate(dsinv.load_job(folder / "job.toml", AUTO))
    np.testing.assert_array_equal(calibration.candidate_error, default[1].candidate_error)
    assert taken(calibration) == taken(default[1])


def test_a_well_that_judges_the_result_has_no_part_in_the_choice(job, monkeypatch):
    """Of two wells, the one that is left has no other to choose with, and takes ray-impedance."""

    def judged(*keys):
        own = job(*keys)
        own.wells = own.wells[:2]
        return dsinv.calibrate(own)

    monkeypatch.setattr(Trial, "is_clearly_better_than", lambda *_: True)
    auto, plain = judged(*AUTO), judged()
    assert taken(auto) != "ray-impedance"
    assert set(auto.validation_role.values) == {"left out"}
    np.testing.assert_array_equal(auto.validation_result, plain.validation_result)


@pytest.mark.parametrize("wells", [0, 1])
def test_with_one_well_or_none_it_is_ray_impedance_alone(job, wells):
    auto, plain = job(*AUTO), job()
    auto.wells = plain.wells = plain.wells[:wells]
    cubes = inverted(auto)
    assert_same_bits(cubes, inverted(plain)[list(cubes.data_vars)])


def test_the_facies_of_the_job_are_found_with_the_rock_unless_a_classifier_is_asked_for(
    job, monkeypatch
):
    monkeypatch.delitem(CANDIDATES, ON_CLUSTERS.name)
    monkeypatch.setattr(Trial, "is_clearly_better_than", lambda *_: True)
    keys = *AUTO, "facies.curve=FACIES", "wells.D.blind=false"  # so that two wells have the gas
    found, classified = (
        dsinv.calibrate(job(*keys, *more)) for more in ([], ["facies.method=linear"])
    )
    assert taken(found) == "joint-facies"
    only_classified = set(classified.dataset.variables) - set(found.dataset.variables)
    assert only_classified
    assert all("facies" in name or "classifier" in name for name in only_classified)


def test_converted_waves_and_a_full_stack(converted, on_gathers, gathers, earth, default):
    pp, ps = (converted / f"{name}.zarr" for name in ("gathers", "gathers_ps"))
    keys = [f"seismic.path={pp}", f"converted.path={ps}", *AUTO]
    calibration = dsinv.calibrate(dsinv.load_job(converted / "job_ps.toml", keys))
    both = dsinv.invert(dsinv.open_store(pp), calibration, dsinv.open_store(ps)).compute()
    assert error(both, earth, "s_impedance") < error(default[0], earth, "s_impedance")
    assert both["converted_ray_impedance"].notnull().any()

    near = gathers[["amplitude"]].isel({gathers["amplitude"].dims[2]: slice(4)})
    stack = near.mean(near["amplitude"].dims[2], keep_attrs=True)
    cubes = inverted(on_gathers(stack, *AUTO, "seismic.domain=stack"))
    assert CUBES & set(cubes.data_vars) == {"p_impedance"}
    assert error(cubes, earth, "p_impedance") < 4


def test_noisy_gathers_are_coupled_by_any_method(on_gathers, gathers):
    noise = np.random.default_rng(0).normal(size=gathers["amplitude"].shape).astype("f4")
    noisy = gathers.assign(
        amplitude=gathers["amplitude"] + 2 * float(gathers["amplitude"].std()) * noise
    )
    assert is_coupled(dsinv.calibrate(on_gathers(noisy, "inversion.lateral=auto")))


def test_the_key_of_one_method_needs_that_method(folder):
    edit(folder / "job.toml", 'method = "ray-impedance"', "")
    advice = 'Name its method, as in inversion.method = "bayes".'
    assert advice in refused("plan", folder / "job.toml", "--set", "inversion.realisations=3")
    outputs = "--set", 'inversion.outputs=["reflectivity"]'
    assert 'inversion.method = "ray-impedance"' in refused("plan", folder / "job.toml", *outputs)
    with pytest.raises(dsinv.InputError, match='method = "ray-impedance"'):
        dsinv.load_job(folder / "job.toml").inversion.parameters = 3


def test_a_method_may_be_named_after_the_job_is_made(job):
    own = job(*AUTO)
    own.inversion.method = "bayes"
    assert "vp" in inverted(own)


def test_a_default_job_takes_any_calibration_with_its_other_keys(job, calibration, result):
    cubes = dsinv.run(job(*AUTO), calibration=calibration, report=False)
    assert_same_bits(cubes, result)
    with pytest.raises(dsinv.InputError, match="stacks"):
        dsinv.run(job(*AUTO, "inversion.stacks=4"), calibration=calibration, overwrite=True)


def test_the_plan_gives_the_range_of_the_cost(survey):
    assert (
        "1 to at most 7 times that of ray-impedance"
        in cli("plan", survey / "job.toml", *OPTIONS).stdout
    )


def test_compare_scores_what_the_verdict_scores(job):
    own = job("inversion.method=bayes", "conditioning.steps=[]")
    compared = dsinv.compare(own, ["auto", "bayes"]).sel(well="D")
    assert (
        compared["error"].sel(inversion="auto") < compared["error"].sel(inversion="background")
    ).all()
    compared = compared.sel(inversion="bayes")
    at_well = dsinv.calibrate(own).dataset.sel(well="D", property=compared["property"])
    errors = ((at_well["validation_result"] - at_well["validation_log"]) ** 2).mean("tie_sample")
    np.testing.assert_allclose(compared["error"], 100 * errors**0.5, rtol=0.1)  # on other samples


def test_gas_that_no_well_met_is_as_strong_as_by_ray_impedance(job, earth, monkeypatch):
    """Whatever is taken, and although the clusters know only shale and brine sand."""
    monkeypatch.setattr(choosing, "best_of", lambda trials: 2)

    def in_gas(*keys):
        calibration = dsinv.calibrate(own := job(*keys, "wells.A.blind=true"))
        cubes = dsinv.invert(dsinv.open_store(own.seismic.path[0]), calibration).compute()
        gas = earth.gas[..., TIME.searchsorted(cubes["time"])] > 0
        return calibration, np.median(cubes["vp_vs"].values[gas])

    calibration, found = in_gas("inversion.method=auto")
    assert taken(calibration) == "joint-facies on clusters"
    unguarded = in_gas("inversion.method=joint-facies", "facies.clusters=2")[1]
    plain = in_gas()[1]
    assert abs(found - plain) < 0.3 * abs(unguarded - plain)


def test_lateral_is_true_false_or_auto(survey):
    said = refused("plan", survey / "job.toml", "--set", "inversion.lateral=atuo")
    assert """should be true, false or "auto"; found 'atuo'""" in said
