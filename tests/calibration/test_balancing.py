"""A part of a survey that is too strong or too weak, as after a merge, changes no cube."""

import itertools

import numpy as np
import pytest
from flaws import TIME
from helpers import assert_same_bits, error, inverted, said
from segy_files import write
from test_amplitudes import NAMES, WINDOW, stacks, with_values  # noqa: F401

import dsinv
from dsinv.calibration.calibration import calibrated_job
from dsinv.formats.stores.gathers import gathers_of

ROWS, COLUMNS = np.indices((10, 12))
AT_TWO_WELLS = (ROWS >= 5) & (COLUMNS >= 3) & (COLUMNS < 7)  # a sixth of the survey
AT_THE_EDGE = COLUMNS < 2
NO_STEPS = "conditioning.steps=[]"


def scaled(dataset, cdps, gain):
    """`gain` is one number, or on the last axes of the amplitudes."""
    values = dataset["amplitude"].values.copy()
    values[cdps] *= np.float32(gain)
    return with_values(dataset, values)


def errors(cubes, earth):
    return [error(cubes, earth, name) for name in NAMES if name in cubes]


def moved(found, clean, cdps):
    """The RMS change in percent of P-impedance at some CDPs; NaN if they have new gaps."""
    change = np.log(found["p_impedance"] / clean["p_impedance"]).values[cdps]
    return 100 * np.sqrt(np.mean(change[clean["p_impedance"].notnull().values[cdps]] ** 2))


@pytest.mark.parametrize(("cdps", "gain"), [(AT_TWO_WELLS, 3), (AT_THE_EDGE, 1 / 3)])
def test_a_sixth_of_the_gathers(on_gathers, gathers, result, earth, cdps, gain):
    job = on_gathers(scaled(gathers, cdps, gain))
    calibration = dsinv.calibrate(job)
    found = dsinv.invert(scaled(gathers, cdps, gain), calibration).compute()
    assert errors(found, earth) == pytest.approx(errors(result, earth), rel=0.05)
    assert found["level_gain"].values[cdps] == pytest.approx(1 / gain, rel=0.15)
    assert (found["level_gain"].values[~cdps] == 1).all()
    assert "as after a merge" in said(calibration, "inferred")
    with pytest.raises(dsinv.InputError, match="must keep those times"):
        dsinv.invert(scaled(gathers, cdps, gain).sel(time=slice(1300, 1800)), calibration)


@pytest.mark.parametrize("gain", [3, 1 / 3, [[1], [1], [3]]], ids=["strong", "weak", "far alone"])
def test_a_sixth_of_partial_stacks(on_gathers, stacks, earth, gain):  # noqa: F811
    control, found = (
        inverted(on_gathers(each, NO_STEPS), each)
        for each in (stacks, scaled(stacks, AT_TWO_WELLS, gain))
    )
    assert errors(found, earth) == pytest.approx(errors(control, earth), rel=0.05)


@pytest.fixture
def full_stack(job, gathers, tmp_path):
    """Inverts the full stack, after a change to its amplitudes (inline, crossline, time)."""

    def cubes(change, *keys):
        stack = gathers[["amplitude"]].isel(offset=slice(8)).mean("offset")
        stack = change(stack)
        stack.drop_encoding().to_zarr(tmp_path / "stack.zarr", consolidated=False, mode="w")
        places = f"seismic.path={tmp_path / 'stack.zarr'}", "seismic.domain=stack"
        return inverted(job(*places, NO_STEPS, *keys), stack)

    return cubes


@pytest.mark.slow
def test_half_of_a_full_stack(full_stack, earth):
    keys = "inversion.iterations=1", "inversion.damping=0.7"  # others fit the wells as well
    control, found = (full_stack(lambda x, n=n: scaled(x, COLUMNS < 6, n), *keys) for n in (1, 3))
    assert errors(found, earth) == pytest.approx(errors(control, earth), rel=0.05)


@pytest.mark.parametrize("gain", [3, 1 / 3, 100])
def test_a_part_that_the_sample_missed(gathers, calibration, result, gain):
    found = dsinv.invert(scaled(gathers, AT_THE_EDGE, gain), calibration).compute()
    assert moved(found, result, AT_THE_EDGE) < 0.5
    assert moved(found, result, ~AT_THE_EDGE) == 0
    assert found["wild_samples"].sum() == 0


def test_cdps_a_hundred_times_too_strong_harm_no_other_in_any_tiling(on_gathers, gathers, result):
    cdps = (3 * ROWS + COLUMNS) % 7 == 0
    changed = scaled(gathers, cdps, 100)
    keys = "compute.tile=[4, 5]", 'conditioning.steps=["gain"]'
    control = inverted(on_gathers(gathers, *keys))  # a job with steps inverts longer traces
    job = on_gathers(changed, *keys)
    found = dsinv.run(job, report=False).load()
    assert moved(found, control, cdps) < 0.5
    assert moved(found, control, ~cdps) < 0.2
    assert found.attrs["cdps"] == result.attrs["cdps"]
    lazy = dsinv.invert(changed.chunk(inline=7), dsinv.Calibration.load(job.output)).compute()
    assert_same_bits(lazy, found[list(lazy.data_vars)])


@pytest.mark.slow
def test_a_short_window_is_balanced_by_the_times_around_it(on_gathers, gathers):
    changed = scaled(gathers, AT_THE_EDGE, 3)
    job = on_gathers(changed, NO_STEPS, "inversion.window=[1480, 1600]", "compute.tile=[4, 5]")
    found = dsinv.run(job, report=False).load()
    assert found["level_gain"].values[AT_THE_EDGE] == pytest.approx(1 / 3, rel=0.15)
    lazy = dsinv.invert(changed, dsinv.Calibration.load(job.output)).compute()
    assert_same_bits(lazy, found[list(lazy.data_vars)])


def test_a_cdp_that_wild_samples_cut_up_is_counted_as_failed(gathers, calibration):
    burst = np.where((TIME > 1300) & (TIME < 1700), 1000, 1)
    found = dsinv.invert(scaled(gathers, AT_THE_EDGE, burst), calibration).compute()
    np.testing.assert_array_equal(found["flag"], 2 * AT_THE_EDGE)


@pytest.mark.parametrize("gain", [3, 1 / 3])
def test_a_thick_bright_or_dim_spot_keeps_its_amplitudes(gathers, calibration, gain):
    spot = np.exp(np.log(gain) * np.exp(-(((TIME - 1520) / 200) ** 6)))
    found = dsinv.invert(scaled(gathers, AT_TWO_WELLS, spot), calibration)
    assert (found["level_gain"] == 1).all()


def test_a_low_fold_or_more_noise_is_not_taken_for_a_gain(gathers, calibration):
    values = gathers["amplitude"].values.copy()
    noise = np.random.default_rng(0).normal(0, np.nanstd(values[..., WINDOW]), values.shape[1:])
    values[2, :, 1:] = np.nan
    values[6] += 8 * noise
    gain = dsinv.invert(with_values(gathers, values), calibration)["level_gain"].values
    assert (gain[np.isfinite(gain)] == 1).all()
    assert np.isnan(gain).sum() <= 1  # so much noise may be muted as garbage


def test_mere_noise_is_not_brought_to_the_usual_level(full_stack):
    def with_noise(stack):
        values = stack["amplitude"].values.copy()
        noise = np.random.default_rng(0).normal(size=values[3:5].shape)
        values[3:5] = np.nanstd(values[..., WINDOW]) * noise * [[[0.01]], [[100]]]
        return with_values(stack, values)

    np.testing.assert_array_equal(full_stack(with_noise)["flag"], np.isin(ROWS, [3, 4]))


def test_a_deep_shadow_is_lifted_but_counts_as_noisier(gathers, calibration):
    values = gathers["amplitude"].values.copy()
    noise = np.random.default_rng(0).normal(size=values[3].shape)
    values[3] = 0.2 * (values[3] + 2 * np.nanstd(values[..., WINDOW]) * noise)
    values[4] *= 0.2
    source, inlines = gathers_of(with_values(gathers, values), "x"), (slice(3, 6), slice(0, 12))
    block = calibrated_job(calibration).flow.block(source, inlines)
    shadow, weak, usual = block.weight.reshape(3, -1).mean(axis=1)
    assert (block.maps["level_gain"][:24] > 1.5).all()
    assert weak == pytest.approx(usual, rel=0.1)
    assert shadow < 0.5 * usual


@pytest.mark.slow
def test_weak_cdps_stay_weak_where_shadows_are_not_to_be_lifted(on_gathers, gathers):
    changed = scaled(scaled(gathers, COLUMNS < 1, 1 / 3), COLUMNS > 10, 3)
    found = inverted(on_gathers(changed, "conditioning.gain.shadows=false"), changed)
    np.testing.assert_array_equal(found["level_gain"] != 1, COLUMNS > 10)


def test_files_of_partial_stacks_are_never_mixed(job, stacks, tmp_path):  # noqa: F811
    lines = list(itertools.product(stacks["inline"].values, stacks["crossline"].values, [0]))
    files = []
    for angle in stacks["angle"].values:
        stack = stacks["amplitude"].sel(angle=angle).fillna(0)
        path = write(
            tmp_path / f"{angle:.0f}.sgy",
            lines,
            values=lambda i, x, _, stack=stack: stack.sel(inline=i, crossline=x).values,
        )
        files.append({"path": str(path), "angle": angle})
    mixing = job(NO_STEPS, "inversion.stacks=2")
    mixing.seismic = {"stacks": files}
    assert dsinv.calibrate(mixing).dataset.sizes["stack"] == 3


@pytest.mark.slow
def test_two_stacks_of_opposite_polarity_need_a_well(on_gathers, stacks):  # noqa: F811
    opposite = scaled(stacks.isel(angle=[0, 1]), ROWS >= 0, [[1], [-1]])
    with pytest.raises(dsinv.InputError, match="no well shows which are right"):
        dsinv.calibrate(on_gathers(opposite, "wells=[]"))


@pytest.mark.slow
def test_converted_waves_are_balanced_too(converted):
    names = "gathers.zarr", "gathers_ps.zarr"
    keys = [f"{key}.path={name}" for key, name in zip(("seismic", "converted"), names, strict=True)]
    calibration = dsinv.calibrate(dsinv.load_job(converted / "job.toml", [*keys, NO_STEPS]))
    pp, ps = (dsinv.open_store(converted / name).load() for name in names)
    clean, found = (
        dsinv.invert(pp, calibration, each).compute() for each in (ps, scaled(ps, AT_THE_EDGE, 3))
    )
    assert np.log(found["s_impedance"] / clean["s_impedance"])[:, :2].std() < 0.005
