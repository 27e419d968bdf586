"""On the fan with all flaws, neither a shorter window nor missing shear logs change the answer."""

import numpy as np
import pytest
from helpers import rewrite_logs, used_steps

import dsinv

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=[1, 2])
def fan(request, field_survey):
    return field_survey("fan", request.param)


def run(fan, *keys):
    keys = "seismic.store=gathers.zarr", "facies.curve=FACIES", *keys
    job = dsinv.load_job(fan / "job.toml", keys)
    return dsinv.run(job, overwrite=True, report=False).load(), dsinv.Calibration.load(job.output)


@pytest.fixture(scope="module")
def whole(fan):
    return run(fan)


@pytest.mark.parametrize("top", [1700, 1960, 2280])
def test_a_short_window_is_a_part_of_a_long_one(fan, whole, top):
    (long, of_long), (short, of_short) = whole, run(fan, f"inversion.window=[{top}, {top + 280}]")
    assert used_steps(of_short) == used_steps(of_long)
    np.testing.assert_array_equal(of_short.wavelet, of_long.wavelet)
    inner = {"time": slice(top + 40, top + 240)}
    for name, most in (("p_impedance", 0.005), ("s_impedance", 0.01)):
        assert (np.log(long[name].sel(inner) / short[name].sel(inner)) ** 2).mean() ** 0.5 < most
    sand = [
        each["facies_probability"].sel(inner).sel(facies_code=[1, 2]).sum()
        for each in (long, short)
    ]
    assert float(sand[1] / sand[0]) == pytest.approx(1, abs=0.06)
    assert "p_impedance" in short.attrs["usable"]


def test_gas_keeps_its_vp_vs_where_its_wells_lack_shear(fan, whole, tmp_path):
    def without_shear(table):
        table[:, 2] = -999.25
        return table

    paths = {n: rewrite_logs(fan / f"well_{n}.las", tmp_path / n, without_shear) for n in "BC"}
    keys = [f"wells.{name}.logs={path}" for name, path in paths.items()]
    logged, filled, truth = whole[0], run(fan, *keys)[0], np.load(fan / "truth.npz")
    gas = truth["facies"][..., truth["time"].round().searchsorted(logged["time"])] == 1
    vp_vs = [np.nanmean(each["vp_vs"].values[gas]) for each in (logged, filled)]
    assert vp_vs[1] == pytest.approx(vp_vs[0], rel=0.05)
    assert filled["vp_vs_log_std"].mean() > logged["vp_vs_log_std"].mean()
