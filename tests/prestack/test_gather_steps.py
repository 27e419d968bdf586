"""Each gather step finds its flaw, measures it and corrects it; and spares what the rocks do."""

from types import SimpleNamespace

import flaws
import numpy as np
import pytest
from flaws import REACH, TIME
from helpers import conditioned, flaws_of, number_in, used_steps
from scipy import ndimage

import dsinv
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.bursts import Bursts, BurstSettings
from dsinv.prestack.conditioning.protocol import GatherSample

WINDOW = slice(290, 471)  # the job's, in samples


@pytest.fixture
def clean(gathers):
    return gathers["amplitude"].values


@pytest.fixture
def correct(gathers, on_gathers):
    """The calibration of a job on other amplitudes, and those as it conditions them."""

    def calibrate_and_apply(amplitude, *keys):
        changed = gathers.copy()
        changed["amplitude"] = gathers["amplitude"].copy(data=amplitude.astype("f4"))
        job = on_gathers(changed, *keys)
        calibration = dsinv.calibrate(job)
        return calibration, conditioned(calibration, job)

    return calibrate_and_apply


def share_left(flawed, corrected, clean):
    """Of the flaw's RMS in the window."""
    before, after = ((x - clean)[..., WINDOW] for x in (flawed, corrected))
    return np.sqrt(np.nanmean(after**2) / np.nanmean(before**2))


def test_bursts_in_any_band_are_replaced(correct, clean):
    flawed = flaws.with_bursts(clean, np.random.default_rng(0))
    calibration, corrected = correct(
        flawed, "editing.amplitudes=false"
    )  # which would mute the spikes
    assert used_steps(calibration) == ["bursts"]
    sound = np.isclose(flawed, clean, equal_nan=True).all(axis=-1)
    hit = ~np.isclose(flawed, clean, atol=np.nanstd(clean), equal_nan=True)[..., WINDOW].all(
        axis=-1
    )
    live = np.isfinite(clean[..., WINDOW]).any(axis=-1)
    assert number_in(flaws_of(calibration)["bursts"]) == pytest.approx(
        100 * hit[live].mean(), rel=0.25
    )
    assert share_left(flawed, corrected, clean) < 0.2
    assert np.nanstd((corrected - clean)[sound][:, WINDOW]) < 0.05 * np.nanstd(clean[..., WINDOW])


def test_null_values_are_muted(correct, clean):
    flawed = clean.copy()
    flawed[3, 4, 5, 350], flawed[6, 2, 3, 300:340], flawed[1, 9, 7, 400] = 1e30, -999.25, np.inf
    calibration, corrected = correct(flawed)
    assert used_steps(calibration) == []
    np.testing.assert_array_equal(np.isnan(corrected), flawed != clean)


def test_residual_moveout_is_measured_and_removed(correct, clean):
    flawed = flaws.with_moveout(clean)
    calibration, corrected = correct(flawed)
    assert used_steps(calibration) == ["moveout"]
    assert 4 < number_in(flaws_of(calibration)["moveout"]) < 9
    assert share_left(flawed, corrected, clean) < 0.35


def test_trim_statics_are_measured_and_removed(correct, clean):
    flawed = flaws.with_statics(clean, np.random.default_rng(1), size=3)
    calibration, corrected = correct(flawed)
    assert float(calibration["trim_static"]) == pytest.approx(3, rel=0.3)
    assert share_left(flawed, corrected, clean) < 0.6


def test_the_period_of_peg_legs_is_found_and_they_are_subtracted(correct, clean, earth):
    flawed = flaws.with_peg_legs(clean, earth, period=212, echo=0.3)
    calibration, corrected = correct(flawed)
    assert used_steps(calibration) == ["multiples"]
    np.testing.assert_allclose(calibration["water_period"], 212, atol=8)
    assert calibration["water_rebound"] < 0.5
    assert share_left(flawed, corrected, clean) < 0.65
    # What is left is partly the echo of single traces' noise, which a stack does not have.
    assert share_left(*(np.nansum(x, axis=2) for x in (flawed, corrected, clean))) < 0.45


def test_radon_removes_what_curves_down(correct, clean):
    flawed = flaws.with_slow_multiples(clean, np.random.default_rng(2))
    calibration, corrected = correct(flawed)
    assert "curves down" in flaws_of(calibration)["multiples"]
    assert share_left(flawed, corrected, clean) < 0.6


def test_uneven_gain_is_evened(correct, clean):
    flawed = flaws.with_uneven_gain(clean, np.random.default_rng(3))
    calibration, corrected = correct(flawed)
    assert used_steps(calibration) == ["gain"]
    for said in ("offset classes", "along the crosslines", "ms, against the wells"):
        assert said in flaws_of(calibration)["gain"]
    scale = np.nanmedian(corrected[..., WINDOW] / clean[..., WINDOW])
    assert share_left(flawed, corrected / scale, clean) < 0.4


@pytest.mark.parametrize("balanced", ["true", "false"])
def test_a_dim_place_is_lifted(correct, clean, gathers, balanced):
    """By the balancing of CDPs or, without that, by the gather step."""
    row, column = np.indices(clean.shape[:2])
    dimming = 1 - 0.55 * np.exp(-((((row - 9) / 4) ** 2 + ((column - 11) / 4) ** 2) ** 2))
    keys = "inversion.method=bayes", f"editing.amplitudes={balanced}"
    calibration, corrected = correct(clean * dimming[..., None, None], *keys)
    assert balanced == "true" or "a shadow that dims" in flaws_of(calibration)["gain"]
    level = np.nanmedian(corrected[..., WINDOW] / clean[..., WINDOW], axis=(2, 3))
    assert level[8:, 10:].mean() > 0.8
    assert abs(level[:4, :6].mean() - 1) < 0.05
    dimmed = gathers.assign(amplitude=gathers["amplitude"] * dimming[..., None, None])
    cubes = dsinv.invert(dimmed, calibration).compute()
    np.testing.assert_allclose(
        cubes["level_gain"] * cubes.get("gain", 1), level / dimming, rtol=0.03
    )
    undimmed = dsinv.invert(gathers, calibration)["p_impedance_log_std"]
    spread = (cubes["p_impedance_log_std"] / undimmed).mean("time").compute()
    wider = float(spread[8:, 10:].mean() / spread[:4, :6].mean())
    # Balancing sees that the noise was dimmed too, and so that the data are as good as any.
    assert wider == pytest.approx(1, abs=0.02) if balanced == "true" else wider > 1.1


def test_q_is_measured_and_the_wavelet_made_stationary(correct, clean):
    def balance(amplitude, samples):
        power = abs(np.fft.rfft(np.nan_to_num(amplitude[:, :, :8, samples]), 250)) ** 2
        return np.log(power[..., 30:50].sum() / power[..., 8:20].sum())

    def tilt(amplitude):
        return balance(amplitude, slice(400, 470)) - balance(amplitude, slice(290, 360))

    flawed = flaws.with_absorption(clean, q=60)
    calibration, corrected = correct(flawed)
    assert 1 / float(calibration["inverse_q"]) == pytest.approx(60, rel=0.3)
    assert abs(tilt(corrected) - tilt(clean)) < 0.35 * abs(tilt(flawed) - tilt(clean))


def test_unflattened_gathers_are_corrected_or_refused(correct, clean, earth, survey, tmp_path):
    flawed = flaws.unflattened(clean, earth)
    calibration, corrected = correct(flawed)
    assert used_steps(calibration)[0] == "nmo"
    both = np.isfinite(corrected + clean) & (TIME > 1160)
    assert both.sum() > 0.5 * np.isfinite(clean[..., WINDOW]).sum()
    assert np.corrcoef(corrected[both], clean[both])[0, 1] > 0.9

    picks = np.loadtxt(survey / "vrms.txt", skiprows=1) * [1, 1, 1, 1.12]
    np.savetxt(tmp_path / "fast.txt", picks, "%d", header="inline crossline twt vrms", comments="")
    with pytest.raises(
        dsinv.InputError, match=r"not flattened.*velocities about 0\.(8[7-9]|9[01])"
    ):
        correct(flawed, f"velocity.path={tmp_path / 'fast.txt'}")


@pytest.mark.parametrize("flawed", [False, True])
def test_a_polarity_reversal_and_a_bright_spot_keep_their_avo(correct, clean, flawed):
    """They lie in a quiet zone, in a third of the survey. Every step that can be is forced on."""
    size, rng = np.nanstd(clean[..., WINDOW]), np.random.default_rng(4)
    events = {1680: (2 * size, -7 * size), 1800: (-5 * size, -5 * size)}
    quiet = 1 - np.exp(-(((TIME - 1740) / 130) ** 8))
    amplitude = clean * quiet + 0.3 * size * flaws.band_noise(clean.shape, rng) * (1 - quiet)
    for time, (intercept, gradient) in events.items():
        amplitude[:, 4:8] += (intercept + gradient * REACH**2) * flaws.event(time)
    keys = ['conditioning.steps=["bursts", "gain", "absorption", "multiples", "moveout"]']
    keys += ["conditioning.multiples.least_moveout=60", "conditioning.gain.trends=false"]
    if flawed:
        amplitude = flaws.with_moveout(amplitude, far=8)
        amplitude = flaws.with_bursts(amplitude, rng)
    calibration, corrected = correct(amplitude, *keys)
    assert len(used_steps(calibration)) == 5
    for time, true in events.items():
        around = corrected[:, 4:8, :, time // 4 - 5 : time // 4 + 6]
        unmuted = np.isfinite(around).mean(axis=(0, 1, 3)) > 0.9
        values = np.nanmean(around[:, :, unmuted, 5], axis=(0, 1))
        gradient, intercept = np.polyfit(REACH[unmuted, 0] ** 2, values, 1)
        assert (intercept, gradient) == pytest.approx(true, rel=0.05)


def test_a_few_clean_reflections_are_no_null_values(correct, clean):
    sparse = np.zeros(clean.shape) + sum((1 - REACH**2 / 2) * flaws.event(t) for t in (1300, 1700))
    calibration, corrected = correct(
        sparse, 'conditioning.steps=["bursts"]', "wells=[]", "wavelet.method=ricker"
    )
    assert flaws_of(calibration)["bursts"] == "no bursts"
    np.testing.assert_allclose(corrected, sparse, atol=1e-4)


def test_a_gain_that_swells_and_fades_is_evened_out(correct, clean):
    flawed = clean * np.exp(0.9 * np.exp(-(((TIME - 1520) / 300) ** 2)))
    calibration, corrected = correct(flawed)
    assert "the gain is" in flaws_of(calibration)["time_variation"]
    left, before = (
        np.nanmedian((x / clean)[..., WINDOW], axis=(0, 1, 2)) for x in (corrected, flawed)
    )
    assert np.log(left).std() < 0.4 * np.log(before).std()


def test_times_that_are_noisier_count_for_less(correct, clean):
    noise = np.random.default_rng(0).normal(0, np.nanstd(clean[..., WINDOW]), clean.shape)
    calibration, _ = correct(clean + noise * np.interp(TIME, [1300, 1700], [2.5, 0]))
    assert "time_variation" in used_steps(calibration)
    shallow, deep = np.interp([1200, 1850], calibration.variation_time, calibration.variation_noise)
    assert shallow > 3 * deep


@pytest.mark.parametrize("stacks", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_rough_geology_in_stacks_is_no_burst_but_a_burst_in_it_is(stacks, seed):
    """Each CDP has reflections of its own, about one in 80 ms."""
    rng = np.random.default_rng(seed)
    spikes = rng.normal(size=(8, 8, 1, TIME.size)) * (rng.random((8, 8, 1, TIME.size)) < 0.05)
    clean = ndimage.convolve1d(spikes * np.linspace(1, 0.6, stacks)[:, None], flaws.event(100)[:51])
    earth = SimpleNamespace(structure=SimpleNamespace(horizons_at=lambda lines: lines[:, :0]))

    def diagnosed(amplitude):
        time, zeros = np.broadcast_to(TIME, (8, 8, TIME.size)), np.zeros((8, 8, 3))
        block = GatherBlock(
            amplitude.astype("f4"),
            zeros[..., :stacks],
            time,
            zeros[..., :2],
            "angle",
            4.0,
            slice(0, TIME.size),
            earth,
        )
        with np.errstate(all="ignore"):
            diagnosis = Bursts().calibrate(GatherSample([block], list), BurstSettings())
            return diagnosis.called_for, Bursts().apply(block, BurstSettings(), diagnosis.record)

    called_for, corrected = diagnosed(clean)
    assert not called_for
    assert np.sum((corrected.amplitude - clean) ** 2) < 0.01 * np.sum(clean**2)
    noisy = clean.copy()
    noisy[3, 4, 0] += 40 * clean.std() * np.cos(TIME / 30) * np.exp(-(((TIME - 900) / 250) ** 2))
    called_for, corrected = diagnosed(noisy)
    assert called_for
    assert np.sum((corrected.amplitude - clean) ** 2) < 0.2 * np.sum((noisy - clean) ** 2)
