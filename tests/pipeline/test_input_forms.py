"""The same survey in other forms gives the same cubes."""

import numpy as np
import pytest
import segyio
import xarray as xr
from helpers import (
    assert_close_cubes,
    assert_same_bits,
    background_of,
    cli,
    edit,
    error,
    in_other_units,
    inverted,
    refused,
)
from mdio_stores import convert_by_mdio
from segy_files import rewrite, write

import dsinv

WITH_BACKGROUND = 'inversion.outputs=["background"]'


def assert_good_s_impedance(cubes, ordinary, earth):
    """Nearly as good as the ordinary result, whose error is about half that of the background."""
    s_error = error(cubes, earth, "s_impedance")
    assert s_error < 1.3 * error(ordinary, earth, "s_impedance")
    assert s_error < 0.65 * error(background_of(cubes), earth, "s_impedance")


def test_other_trace_order_byte_order_and_header_bytes(folder, result):
    rewrite(folder / "gathers.sgy", folder / "other.sgy")
    job = dsinv.load_job(folder / "job.toml", ["seismic.path=other.sgy"])
    with pytest.raises(dsinv.InputError, match="Bytes 9 and 21 form a 10 x 12 grid"):
        dsinv.run(job)
    job.seismic.inline_byte, job.seismic.crossline_byte = 9, 21
    assert_same_bits(dsinv.run(job, report=False), result)


def test_other_units_and_dialects(folder, survey, result):
    in_other_units(folder)
    job = dsinv.load_job(folder / "job.toml", [f"seismic.path={survey / 'gathers.zarr'}"])
    assert_close_cubes(inverted(job), result, 1e-4)


def test_wells_and_horizons_by_x_and_y(job, gathers, result, tmp_path):
    placed = job()
    for k, well in enumerate(placed.wells):
        at = gathers.sel(inline=well.inline, crossline=well.crossline)
        keys = {"inline": None, "crossline": None, "x": float(at["cdp_x"]), "y": float(at["cdp_y"])}
        placed.wells[k] = well.model_copy(update=keys)
    for horizon in placed.horizons:
        seconds = dsinv.read_horizon(horizon.path)["time"] / 1000
        horizon.path = tmp_path / horizon.name
        np.savetxt(
            horizon.path,
            np.c_[gathers["cdp_x"].values.ravel(), gathers["cdp_y"].values.ravel(), seconds],
        )
    assert_close_cubes(inverted(placed), result, 1e-4)


def test_one_way_checkshots_in_feet_are_told_by_the_sonic(job, survey, result, tmp_path):
    shots = np.loadtxt(survey / "well_B_checkshots.txt", skiprows=1)
    np.savetxt(tmp_path / "shots.txt", shots * [1 / 0.3048, 0.0005], "%.6f")
    assert_close_cubes(inverted(job(f"wells.B.checkshots={tmp_path / 'shots.txt'}")), result, 1e-4)


def test_velocity_cube(job, survey, earth, result, tmp_path):
    def values(inline, crossline, _):
        vp = np.exp(earth.logs[inline - 101, crossline - 301, 0])
        return np.sqrt(np.cumsum(vp**2) / np.arange(1, vp.size + 1))[::2]

    traces = [(inline, crossline, 0) for inline in earth.inline for crossline in earth.crossline]
    cubes = inverted(job(f"velocity.path={write(tmp_path / 'v.sgy', traces, values=values)}"))
    assert error(cubes, earth, "s_impedance") < 1.05 * error(result, earth, "s_impedance")


def test_velocities_that_contradict_the_wells_are_refused(folder):
    picks = np.loadtxt(folder / "vrms.txt", skiprows=1)
    np.savetxt(folder / "vrms.txt", picks * [1, 1, 1, 2], "%d")
    assert "times those of the wells' logs" in refused("plan", folder / "job.toml")


def test_a_missing_shear_log_is_filled_and_flagged(folder, survey, earth, result):
    edit(folder / "well_B.las", "DTS.US/F", "GR.API")
    job = dsinv.load_job(
        folder / "job.toml", [f"seismic.path={survey / 'gathers.zarr'}", WITH_BACKGROUND]
    )
    calibration = dsinv.calibrate(job)
    assert (
        "Well B: 100% of vs is filled from the most similar rock"
        in calibration.dataset.attrs["warnings"][0]
    )
    cubes = dsinv.invert(dsinv.open_store(survey / "gathers.zarr"), calibration).compute()
    assert_good_s_impedance(cubes, result, earth)


def test_partial_stacks(job, earth, gathers, result, tmp_path):
    vp = np.exp(earth.logs[5, 6, 0])
    angles = np.degrees(
        np.arcsin(
            np.clip(
                dsinv.straight_rays(vp, 2.0 * np.arange(vp.size), gathers["offset"]) * 2.6, 0, 1
            )
        )
    )
    angles = xr.DataArray(angles[:, ::2], dims=("offset", "time"))
    partial = job(WITH_BACKGROUND)
    stacks = []
    for angle in (8, 20, 32):
        stack = gathers["amplitude"].where(abs(angles - angle) < 6).mean("offset").fillna(0)
        traces = [
            (inline, crossline, 0) for inline in earth.inline for crossline in earth.crossline
        ]
        path = write(
            tmp_path / f"{angle}.sgy",
            traces,
            values=lambda i, x, _, s=stack.values: s[i - 101, x - 301],
        )
        stacks.append({"path": path, "angle": angle})
    partial.seismic = {"stacks": stacks}
    cubes = dsinv.run(partial, report=False)
    assert error(cubes, earth, "p_impedance") < 3.6
    assert_good_s_impedance(cubes, result, earth)


@pytest.mark.slow
def test_mdio_store_with_a_delay(job, gathers, tmp_path):
    gathers.sel(time=slice(600, None)).drop_encoding().to_zarr(
        tmp_path / "late.zarr", consolidated=False
    )
    dsinv.export_segy(tmp_path / "late.zarr", "amplitude", tmp_path / "late.sgy")
    source, store = tmp_path / "late.sgy", tmp_path / "late.mdio"
    convert_by_mdio(source, store)
    from_segy = dsinv.run(
        job(f"seismic.path={source}", "seismic.store=" + str(tmp_path / "g.zarr")), report=False
    ).load()
    assert_same_bits(
        dsinv.run(job(f"seismic.path={store}"), overwrite=True, report=False), from_segy
    )
    lazy = dsinv.invert(dsinv.open_store(store), dsinv.Calibration.load(tmp_path / "result.zarr"))
    assert_same_bits(lazy.compute(), from_segy)


def test_export_opens_in_segyio_and_ingests_back(job, gathers, tmp_path):
    holed = gathers.copy(deep=True)
    for name in ("amplitude", "cdp_x", "cdp_y"):
        holed[name][1, 2] = np.nan
    holed.drop_encoding().to_zarr(tmp_path / "holed.zarr", consolidated=False)
    keys = f"seismic.path={tmp_path / 'holed.zarr'}", "compute.tile=[4, 5]"
    cube = dsinv.run(job(*keys), report=False)["vp_vs"].load()
    export = "export", tmp_path / "result.zarr", "vp_vs", tmp_path / "vp_vs.sgy"
    assert cli(*export).exit_code == 0
    with segyio.open(tmp_path / "vp_vs.sgy") as file:
        assert (list(file.ilines), list(file.xlines)) == (
            list(cube["inline"]),
            list(cube["crossline"]),
        )
        np.testing.assert_array_equal(file.samples, cube["time"])
        np.testing.assert_array_equal(segyio.tools.cube(file), cube.fillna(0))
        assert np.flatnonzero(file.attributes(29)[:] == 2).tolist() == [14]
        assert file.header[13][181] / -file.header[13][71] == cube["cdp_x"][1, 1]
        place = [file.header[14][byte] / -file.header[14][71] for byte in (181, 185)]
        np.testing.assert_allclose(
            place, [gathers.cdp_x[1, 2], gathers.cdp_y[1, 2]], atol=0.1, rtol=0
        )
        assert b"Vp/Vs (vp_vs)" in file.text[0]
    back = dsinv.ingest(tmp_path / "vp_vs.sgy", tmp_path / "back.zarr")["amplitude"]
    xr.testing.assert_equal(back, cube.assign_coords(cdp_x=gathers.cdp_x, cdp_y=gathers.cdp_y))
    assert "--overwrite" in refused(*export)
    assert "written as text" in refused(*export[:2], "misfit", tmp_path / "misfit.sgy")
    assert "Did you mean 'vp_vs'" in refused(*export[:2], "vpvs", export[3])
    assert dsinv.export_segy(export[1], "ray_impedance", tmp_path / "rays.sgy") == 120 * 5
