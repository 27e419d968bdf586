"""Ties, wavelets and backgrounds, on a modelled survey."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    assert_close_cubes,
    assert_same_bits,
    edit,
    error,
    in_window,
    inverted,
    refused,
    said,
    similarity,
)
from scipy import integrate

import dsinv
from dsinv.demo.earth import TIME
from dsinv.demo.gathers import wavelet
from dsinv.earth.background import kriging_weights
from dsinv.physics.wavelets.basics import convolve, rotated


def warnings_of(calibration):
    return said(calibration, "warnings")


@pytest.mark.parametrize("method", ["coherence", "mixed-phase", "constant-phase"])
def test_each_estimate_of_the_wavelet(job, method):
    calibration = dsinv.calibrate(job(f"wavelet.method={method}"))
    assert similarity(calibration.wavelet.values[1], wavelet()[::2]) > 0.9
    shifts = calibration.tie_shift.values
    np.testing.assert_allclose(shifts - shifts[0], [0, -4, 4, 0], atol=1.5)


def test_sampled_wavelets_and_shifts_hold_the_truth(job):
    found = dsinv.calibrate(job("wavelet.method=bayes", "inversion.stacks=3"))
    trim = (wavelet()[::2].size - found.lag.size) // 2
    true = 4000 * wavelet()[::2][trim:-trim] / found.amplitude_scalar.values[:, None]
    assert np.mean(abs(found.wavelet - true) < 3 * found.wavelet_std + 0.01) > 0.9
    assert 0.003 < found.wavelet_std.max() < 0.15
    assert (abs(found.tie_shift - [0, -4, 4, 0]) < 3 * found.tie_shift_std + 0.3)[:3].all()


def test_a_wavelet_file_and_a_ricker(job, earth, tmp_path):
    np.savetxt(tmp_path / "w.txt", np.c_[2 * np.arange(-60, 61), -wavelet()])
    assert error(inverted(job(f"wavelet.file={tmp_path / 'w.txt'}")), earth, "p_impedance") < 3.3
    found = dsinv.calibrate(
        job("wavelet.method=ricker", "wavelet.frequency=25", "wavelet.length=120")
    )
    np.testing.assert_allclose(found.wavelet[0], dsinv.ricker(25, dt=4, length=120), atol=1e-6)


def test_the_sign_of_the_seismic_changes_no_cube(on_gathers, gathers, result):
    flipped = on_gathers(gathers.assign(amplitude=-gathers["amplitude"]))
    calibration = dsinv.calibrate(flipped)
    assert "reverse polarity" in " ".join(calibration.dataset.attrs["inferred"])
    assert_close_cubes(inverted(flipped), result, 1e-5)


def test_a_blind_wells_logs_change_no_bit(job, survey, result):
    assert_same_bits(
        inverted(job(f"wells.D.logs={survey / 'well_B.las'}", "wells.D.logs.well=B")), result
    )


def test_a_shift_finer_than_a_sample(with_shots, calibration):
    change = dsinv.calibrate(with_shots(lambda time: time + 1.3)).tie_shift - calibration.tie_shift
    assert change.sel(well="B") - change.sel(well="A") == pytest.approx(-1.3, abs=0.2)


def test_a_well_that_ties_badly_is_flagged_and_left_out(with_shots, calibration):
    found = dsinv.calibrate(with_shots(lambda time: time + 90))
    assert "Well B ties" in warnings_of(found)
    assert found.tie_weight.values.tolist() == [1, 0.1, 1, 0]
    assert similarity(found.wavelet.values[1], calibration.wavelet.values[1]) > 0.98


def test_a_well_that_ties_worse_than_the_others_is_named(on_gathers, gathers, calibration):
    noisy = gathers.copy(deep=True)
    at = dict(
        zip(("inline", "crossline"), calibration.well_lines.sel(well="B").values, strict=True)
    )
    traces = noisy["amplitude"].sel(at)
    traces += 1.1 * traces.roll(time=37)
    assert "Well B ties far worse" in warnings_of(dsinv.calibrate(on_gathers(noisy)))
    assert not warnings_of(calibration)


def test_a_well_anchored_by_a_top(job, earth):
    depth = integrate.cumulative_trapezoid(np.exp(earth.logs[2, 1, 0]), TIME / 2000, initial=0)
    md = np.interp(earth.horizons["top_sand"][2, 1], TIME, depth)
    anchored = job()
    keys = {"checkshots": None, "top": {"horizon": "top_sand", "md": md}}
    anchored.wells = [w.model_dump() | (keys if w.name == "B" else {}) for w in anchored.wells]
    found = dsinv.calibrate(anchored).dataset.sel(well="B")
    assert abs(found["tie_shift"]) < 2
    assert found["tie_correlation"].median() > 0.85


def test_a_deviated_well_is_read_along_its_path(job, calibration, tmp_path):
    # From four crosslines away, the hole reaches the place of well B above the logs.
    angle = np.degrees(np.arctan2(200, 600))
    bearing, hold = np.degrees(np.arctan2(-40, -30)) % 360, np.hypot(200, 600)
    stations = [[0, 0], [10, 0], [11, angle], [10 + hold, angle], [11 + hold, 0], [3000, 0]]
    np.savetxt(tmp_path / "path.txt", np.c_[stations, np.full(6, bearing)], header="MD INC AZI")
    found = dsinv.calibrate(
        job("wells.B.crossline=306", f"wells.B.deviation={tmp_path / 'path.txt'}")
    )
    xr.testing.assert_equal(found.well_lines, calibration.well_lines)
    assert found.tie_correlation.sel(well="B").median() > 0.85


def test_kriging_on_a_line_screens_the_farther_well():
    wells, points = np.array([0.0, 100, 300]), np.array([0.0, 50, 100])
    weights = kriging_weights(abs(wells[:, None] - wells), abs(points[:, None] - wells), 1e5)
    np.testing.assert_allclose(weights, [[1, 0, 0], [0.5, 0.5, 0], [0, 1, 0]], atol=0.03)


@pytest.mark.parametrize("key", ["interpolation=kriging", "guided=true"])
def test_other_backgrounds(job, earth, result, key):
    cubes = inverted(job(f"background.{key}"))
    assert not np.allclose(cubes["p_impedance"], result["p_impedance"])
    assert error(cubes, earth, "p_impedance") < 1.1 * error(result, earth, "p_impedance")


def test_horizons_that_cross_and_have_holes(folder, survey, earth):
    picks = np.loadtxt(folder / "upper_marker.txt", skiprows=1)
    picks[picks[:, 0] >= 109, 2] += 330
    np.savetxt(folder / "upper_marker.txt", picks[np.arange(len(picks)) % 3 > 0], "%.1f")
    job = dsinv.load_job(folder / "job.toml", [f"seismic.path={survey / 'gathers.zarr'}"])
    assert "pinch out" in warnings_of(dsinv.calibrate(job))
    cubes = inverted(job)
    assert cubes["p_impedance"].notnull().all()
    assert error(cubes.sel(inline=slice(107)), earth, "p_impedance") < 4


def test_background_cubes_as_stores_and_segy(job, tmp_path):
    first = job('inversion.outputs=["background"]', "inversion.window=[1000, 1990]")
    first.output = tmp_path / "first.zarr"
    given = dsinv.run(first, report=False)
    names = {"background_p_impedance": "p_impedance", "background_density": "density"}
    given[list(names)].rename(names).drop_encoding().to_zarr(
        tmp_path / "mine.zarr", consolidated=False
    )
    dsinv.export_segy(first.output, "background_vs", tmp_path / "vs.sgy")
    second = job('inversion.outputs=["background"]')
    cubes = dict.fromkeys(names.values(), tmp_path / "mine.zarr") | {"vs": tmp_path / "vs.sgy"}
    second.background = {"cubes": cubes, "cutoff": 1}
    found = dsinv.run(second, report=False)
    xr.testing.assert_allclose(
        found["background_vp"], given["background_vp"].sel(time=found["time"])
    )
    second.background = {
        "cubes": {"vp" if k == "vs" else k: v for k, v in cubes.items() if k != "density"}
        | {"vs": cubes["vs"]}
    }
    with pytest.raises(dsinv.InputError, match="they give"):
        dsinv.calibrate(second)


def test_without_wells_a_job_runs_and_says_what_that_costs(job, earth):
    alone = job("wells=[]", 'inversion.outputs=["background"]')
    cubes = dsinv.run(alone).load()
    assert "No well calibrates this job" in warnings_of(dsinv.Calibration.load(alone.output))
    background = cubes[["background_p_impedance"]].rename(background_p_impedance="p_impedance")
    assert error(cubes, earth, "p_impedance") < 0.85 * error(background, earth, "p_impedance")
    opposite = inverted(job("wells=[]", "wavelet.polarity=reverse"))
    assert error(opposite, earth, "p_impedance") > error(background, earth, "p_impedance")


def test_a_narrow_band_is_warned_of(on_gathers, gathers):
    spectrum = np.fft.rfft(gathers["amplitude"].fillna(0).values)
    spectrum *= np.exp(-(((np.fft.rfftfreq(501, 0.004) - 30) / 6) ** 2))
    narrow = gathers["amplitude"].copy(data=np.fft.irfft(spectrum, 501).astype("f4"))
    found = dsinv.calibrate(on_gathers(gathers.assign(amplitude=narrow), "wells=[]"))
    assert "too narrow" in warnings_of(found)


def test_halves_that_disagree_are_warned_of(on_gathers, gathers):
    rng, pulse = np.random.default_rng(0), dsinv.ricker(30, dt=4, length=120)
    series = rng.standard_t(3, (10, 12, 1, 501))
    upper, lower = (convolve(series, w) for w in (pulse, rotated(pulse, 70)))
    traces = np.where(gathers["time"].values < 1150, upper, lower) + np.zeros((24, 1))
    changed = gathers.assign(amplitude=gathers["amplitude"].copy(data=traces.astype("f4")))
    assert "upper and lower half" in warnings_of(dsinv.calibrate(on_gathers(changed, "wells=[]")))


def test_wells_or_velocities_are_needed(folder):
    edit(folder / "job.toml", '[velocity]\npath = "vrms.txt"\nkind = "rms"', "")
    assert "or else a [velocity] section" in refused(
        "plan", folder / "job.toml", "--set", "wells=[]"
    )


def test_a_calibration_is_edited_saved_loaded_and_plotted(calibration, gathers, result, tmp_path):
    calibration.replace(noise=5 * calibration.noise).save(tmp_path / "mine.zarr")
    loaded = dsinv.Calibration.load(tmp_path / "mine.zarr")
    damped = dsinv.invert(gathers, loaded)
    assert damped["misfit"].mean() > 1.2 * result["misfit"].mean()
    assert len(loaded.plot().axes) == 3
    assert loaded.plot("D").get_suptitle() == "Well D (blind)"
    with pytest.raises(dsinv.InputError, match="Did you mean 'noise'"):
        calibration.replace(nose=1)


def test_beyond_a_short_log_the_other_wells_take_over(job, survey, calibration, tmp_path):
    lines = (survey / "well_B.las").read_text().splitlines()
    (tmp_path / "short.las").write_text("\n".join(lines[: len(lines) // 2]) + "\n")
    deep = {"well": "B", "property": "p_impedance"}
    short, whole = (
        in_window(c, "well_background", **deep)
        for c in (dsinv.calibrate(job(f"wells.B.logs={tmp_path / 'short.las'}")), calibration)
    )
    assert abs((short - whole).sel(time=slice(1700, None)).mean()) < 0.04


@pytest.mark.parametrize("method", ["ray-impedance", "bayes"])
def test_one_well_gives_wide_intervals_and_one_warning(job, earth, gathers, method):
    keys = f"inversion.method={method}", "wells.B.blind=true", "wells.C.blind=true"
    calibration = dsinv.calibrate(job(*keys))
    assert warnings_of(calibration).count("rests on well A alone") == 1
    found = dsinv.invert(gathers, calibration).compute()
    assert 100 * found.p_impedance_log_std.mean() > 0.7 * error(found, earth, "p_impedance")


def test_a_map_outside_the_window_is_warned_of(job):
    calibration = dsinv.calibrate(job("inversion.window=[1300,1400]", 'maps.horizons=["top_sand"]'))
    assert "top_sand lies outside" in warnings_of(calibration)


def test_an_answer_that_is_no_rock_is_damped_until_it_is_one(job, gathers):
    found = inverted(
        job("inversion.method=bayes", "inversion.damping=0.01"), gathers.isel(inline=slice(3))
    )
    assert (found.noise_factor > 1).any()
    assert (found.flag == 0).all()
    assert not (found.vp_vs < 1).any()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dsinv.zoeppritz((2307, 942, 2150), (1951, 1301, 1.95), 10), "different units"),
        (lambda: dsinv.dix([0.5, 1, 1.5], [1800, 2000, 2200], TIME), "seconds"),
        (lambda: dsinv.elastic_impedance((2307, 942, 2.15), 30, k=2.0), "k is"),
    ],
)
def test_mistaken_units_are_refused(call, cause):
    with pytest.raises(dsinv.InputError, match=cause):
        call()


def test_a_window_with_no_live_sample_is_refused_though_the_logs_have_some(on_gathers, gathers):
    muted = gathers["amplitude"].where((gathers["time"] < 1400) | (gathers["time"] > 1700))
    job = on_gathers(gathers.assign(amplitude=muted), "inversion.window=[1450, 1650]")
    with pytest.raises(dsinv.InputError, match="no live sample in the window"):
        dsinv.calibrate(job)
