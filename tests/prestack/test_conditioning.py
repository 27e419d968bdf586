"""Conditioning in a job: what `auto` chooses, what is said and shown, and what is stored."""

import re

import flaws
import numpy as np
import pytest
import xarray as xr
from helpers import (
    assert_same_bits,
    cli,
    conditioned,
    error,
    flaws_of,
    refused,
    tiles_done,
    used_steps,
)

import dsinv
from dsinv.engine.completion import Completion
from dsinv.formats.stores import zarr_store
from dsinv.prestack.conditioning import GATHER_STEPS
from dsinv.prestack.conditioning.gain import Gain
from dsinv.prestack.conditioning.protocol import Diagnosis

NONE = "conditioning.steps=[]"


def with_amplitude(gathers, amplitude):
    return gathers.assign(amplitude=gathers["amplitude"].copy(data=amplitude.astype("f4")))


@pytest.fixture(scope="module")
def field(gathers, earth, tmp_path_factory):
    """A store of the survey's gathers with a flaw for each step but `nmo`."""
    rng = np.random.default_rng(0)
    amplitude = flaws.with_peg_legs(gathers["amplitude"].values, earth)
    amplitude = flaws.with_slow_multiples(amplitude, rng) / 2 + amplitude / 2
    amplitude = flaws.with_statics(flaws.with_moveout(amplitude), rng, size=2.5)
    amplitude = flaws.with_uneven_gain(flaws.with_absorption(amplitude, q=70), rng)
    path = tmp_path_factory.mktemp("field") / "field.zarr"
    flawed = with_amplitude(gathers, flaws.with_bursts(amplitude, rng))
    flawed.drop_encoding().to_zarr(path, consolidated=False)
    return path


@pytest.fixture(scope="module")
def field_run(survey, field):
    """The command that inverts them, what it printed, and its result."""
    keys = [f"seismic.path={field}", "inversion.method=bayes", "conditioning.absorption.q=70"]
    keys += ['inversion.window=["top_sand - 380", "top_sand + 300"]']
    command = [survey / "job.toml", *(word for key in keys for word in ("--set", key))]
    outcome = cli("run", *command, "--output", field.with_name("result.zarr"))
    assert outcome.exit_code == 0, outcome.output
    return command, keys, outcome.stdout, dsinv.open_store(field.with_name("result.zarr")).load()


def test_clean_gathers_are_left_alone(job, calibration, result):
    assert list(flaws_of(calibration)) == list(GATHER_STEPS)
    assert used_steps(calibration) == []
    assert_same_bits(dsinv.run(job(NONE), report=False).load(), result)


def test_flawed_gathers_are_corrected_and_that_is_shown(field_run, field, job, earth):
    _, keys, said, result = field_run
    uncorrected = dsinv.run(job(*(k for k in keys if "conditioning" not in k), NONE), report=False)
    for name in ("p_impedance", "s_impedance"):
        assert error(result, earth, name) < 0.85 * error(uncorrected, earth, name)
    assert result.attrs["cdps"]["failed"] == 0
    for line in (
        r"bursts: [\d.]+% of the traces have bursts.*Replaced",
        r"gain: offset classes uneven by \d+%",
        r"absorption: a Q of about 70",
        r"multiples: water-layer peg-legs 2\d\d",
        r"moveout: [\d.]+ ms RMS",
        r"Not called for: nmo\b",
    ):
        assert re.search(line, " ".join(said.split()))
    assert 3 < result["moveout_shift"].mean() < 12
    assert result["gain"][:, ::3].mean() < 0.9 * result["gain"][:, 1::3].mean()
    page = field.with_name("result.html").read_text()
    for text in ("Flaws of the gathers", "before and after", "AVO at the", "The gain for stripes"):
        assert text in page


def test_any_tiling_a_resume_and_the_lazy_path_give_the_same_bits(field_run, field, job):
    _, keys, _, result = field_run
    calibration = dsinv.Calibration.load(field.with_name("result.zarr"))
    assert calibration["radon_power"].size
    assert calibration["trim_static"]
    own = job(*keys, "compute.tile=[4, 7]")
    assert_same_bits(dsinv.run(own, calibration=calibration, report=False).load(), result)

    zarr_store.write_attributes(
        own.output, zarr_store.attributes_of(own.output) | {"complete": False}
    )
    record = Completion(own.output, "inverted")
    record.done[2:4] = False
    record.save()
    zarr_store.writable_array(own.output, "s_impedance")[4:8] = 0
    assert tiles_done(own.output) == 4
    assert_same_bits(dsinv.run(own, calibration=calibration, report=False).load(), result)

    lazy = xr.open_zarr(field, consolidated=False)
    assert_same_bits(dsinv.invert(lazy.chunk(inline=5, crossline=6), calibration).compute(), result)


def test_conditioned_gathers_are_written_for_any_job(field_run, field, job, earth, tmp_path):
    command, keys, _, result = field_run
    store = tmp_path / "conditioned.zarr"
    assert "Replaced the noisy bands" in " ".join(cli("condition", *command, store).stdout.split())
    written = dsinv.open_store(store).load()
    calibration = dsinv.Calibration.load(field.with_name("result.zarr"))
    np.testing.assert_array_equal(written["amplitude"], conditioned(calibration, job(*keys)))
    assert dsinv.export_segy(store, "amplitude", tmp_path / "out.sgy") == written["trace_mask"].size
    again = dsinv.run(job(f"seismic.path={store}", keys[1], keys[3], NONE), report=False)
    assert error(again, earth, "s_impedance") < 1.05 * error(result, earth, "s_impedance")

    assert "conditioned already" in cli("condition", *command, store).stderr
    assert "conditioning.absorption.q" in refused(
        "condition", *command, store, "--set", "conditioning.absorption.q=90"
    )
    assert "would change the input" in refused("condition", *command, field)
    assert "no PS gathers" in refused("condition", *command, store, "--ps")


def test_a_step_that_the_wells_refuse_is_left_with_a_warning(job, monkeypatch):
    class Harmful(Gain):
        def calibrate(self, sample, settings):
            return Diagnosis(super().calibrate(sample, settings).record, "a gain of 7")

        def apply(self, gathers, settings, record):
            corrected = super().apply(gathers, settings, record)
            corrected.amplitude[..., ::2] = 0
            return corrected

    monkeypatch.setitem(GATHER_STEPS, "gain", Harmful())
    calibration = dsinv.calibrate(job())
    assert used_steps(calibration) == []
    (warning,) = calibration.dataset.attrs["warnings"]
    assert re.search(r'left in the PP gathers: a gain of 7. The step "gain" would raise', warning)
    assert used_steps(dsinv.calibrate(job('conditioning.steps=["gain"]'))) == ["gain"]


def test_a_job_without_wells_gets_its_steps(field, job):
    calibration = dsinv.calibrate(job(f"seismic.path={field}", "wells=[]"))
    assert {"bursts", "gain", "multiples", "moveout"} <= set(used_steps(calibration))
    assert "against the wells" not in flaws_of(calibration)["gain"]


def test_partial_stacks_get_the_steps_that_apply(gathers, on_gathers):
    parts = gathers["amplitude"].isel(offset=slice(0, 15)).coarsen(offset=5).mean()
    parts = parts.rename(offset="angle").assign_coords(angle=[7.0, 18, 28])
    parts[4, 5, 1, 330:400] += (
        30 * float(parts.std()) * flaws.band_noise(70, np.random.default_rng(0))
    )
    stacks = xr.Dataset({"amplitude": parts}, attrs=gathers.attrs)
    calibration = dsinv.calibrate(on_gathers(stacks, "seismic.domain=angle"))
    assert "bursts" in used_steps(calibration)
    assert flaws_of(calibration)["multiples"].startswith("not measured")


def test_ps_gathers_get_the_steps_that_apply(converted, tmp_path):
    ps, rng = dsinv.open_store(converted / "gathers_ps.zarr").load(), np.random.default_rng(0)
    clean, hit = ps["amplitude"].values, rng.random(ps["amplitude"].shape[:3]) < 0.04
    flawed = clean + 12 * np.nanstd(clean) * hit[..., None] * flaws.band_noise(clean.shape, rng)
    with_amplitude(ps, flawed).drop_encoding().to_zarr(tmp_path / "ps.zarr", consolidated=False)
    keys = [f"seismic.path={converted / 'gathers.zarr'}", f"converted.path={tmp_path / 'ps.zarr'}"]
    keys += [f"output={tmp_path / 'result.zarr'}", "inversion.window=[1400, 1750]"]
    job = dsinv.load_job(converted / "job_ps.toml", keys)
    calibration = dsinv.calibrate(job)
    used = [(f["step"], f["waves"]) for f in calibration.dataset.attrs["flaws"] if f["used"]]
    assert used == [("bursts", "PS")]
    whole = dsinv.run(job, calibration=calibration, report=False).load()
    job.compute.tile = (4, 7)
    assert_same_bits(dsinv.run(job, calibration=calibration, report=False, overwrite=True), whole)

    settings = [word for key in keys for word in ("--set", key)]
    outcome = cli("condition", converted / "job_ps.toml", tmp_path / "out.zarr", "--ps", *settings)
    assert "bursts (PS)" in outcome.stdout
    cli("condition", converted / "job_ps.toml", tmp_path / "pp.zarr", *settings)
    for store, steps in (("out.zarr", "bursts"), ("pp.zarr", "no step")):
        assert f"Conditioned by: {steps}" in " ".join(
            cli("status", tmp_path / store).stdout.split()
        )
    corrected = dsinv.open_store(tmp_path / "out.zarr")["amplitude"].values
    assert np.nanstd(corrected - clean) < 0.2 * np.nanstd(flawed - clean)


@pytest.mark.parametrize("method", ["ray-impedance", "bayes"])
def test_a_noisy_cdp_gets_a_damped_answer_with_a_wide_interval(job, gathers, earth, method):
    calibration = dsinv.calibrate(job(f"inversion.method={method}", NONE))
    amplitude = gathers["amplitude"].values.copy()
    noise = flaws.band_noise(amplitude[4].shape, np.random.default_rng(0))
    amplitude[4] += 8 * np.nanstd(amplitude) * noise
    cubes = dsinv.invert(with_amplitude(gathers, amplitude), calibration).compute()
    assert (cubes["flag"] == 0).all()
    assert (cubes["noise_factor"][4] >= 8).all()
    assert (cubes["noise_factor"].drop_isel(inline=4) == 1).all()
    noisy, spread = cubes.isel(inline=[4]), cubes["p_impedance_log_std"].mean(["crossline", "time"])
    assert spread[4] > 1.5 * spread[3]
    assert error(noisy, earth, "p_impedance") < 1.3 * 100 * spread[4]


def test_the_steps_are_checked(survey):
    def plan(*keys):
        return "plan", survey / "job.toml", *(word for key in keys for word in ("--set", key))

    assert 'should be "auto", or a list' in refused(*plan("conditioning.steps=all"))
    assert "with no conditioning" in cli(*plan()).stdout
    assert "with no conditioning" not in cli(*plan(NONE)).stdout
