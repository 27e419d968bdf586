"""What several test files need."""

import os
import re
import runpy
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from click.testing import CliRunner

import dsinv
from dsinv.calibration.calibration import calibrated_job
from dsinv.cli import main
from dsinv.demo.earth import TIME
from dsinv.engine.completion import Completion
from dsinv.formats.stores.opening import open_gathers
from dsinv.prestack.gather_reader import GatherReader, Window

ROOT = Path(__file__).resolve().parents[2]
WORKFLOWS = ROOT / "workflows"
COMMAND = [sys.executable, "-m", "dsinv"]


def cli(*arguments):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


def refused(*arguments):
    """The message of a command that must end with status 2."""
    outcome = cli(*arguments)
    assert outcome.exit_code == 2, outcome.output
    return outcome.stderr.rpartition("Error: ")[2]


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def assert_same_bits(found, expected):
    assert set(found.data_vars) == set(expected.data_vars)
    for name in expected.data_vars:
        np.testing.assert_array_equal(found[name].values, expected[name].values, err_msg=name)


def assert_close_cubes(found, expected, tolerance):
    for name in ("p_impedance", "s_impedance"):
        np.testing.assert_allclose(found[name].values, expected[name].values, rtol=tolerance)


def inverted(job, gathers=None):
    """A job's cubes, without writing them."""
    gathers = dsinv.open_store(job.seismic.path[0]) if gathers is None else gathers
    return dsinv.invert(gathers, dsinv.calibrate(job)).compute()


def error(result, earth, name):
    """RMS in percent, against the earth's mean over each sample."""
    weights = {"p_impedance": (1, 0, 1), "s_impedance": (0, 1, 1), "density": (0, 0, 1)}[name]
    fine = np.einsum("k,ijkt->ijt", weights, earth.logs)
    at = TIME.searchsorted(result["time"].values)
    true = xr.DataArray(
        (fine[..., at - 1] + 2 * fine[..., at] + fine[..., at + 1]) / 4,
        {"inline": earth.inline, "crossline": earth.crossline, "time": result["time"].values},
    )
    return 100 * float(((np.log(result[name]) - true) ** 2).mean()) ** 0.5


def tiles_done(output):
    path = str(output)
    return (
        int(Completion(path, "inverted").done.sum()) if Completion.exists(path, "inverted") else 0
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def require_shared(folder):
    """The folder of public data. Without it a test skips, but in CI it fails."""
    if not (folder / "data").is_dir():
        reason = "the public test data are not in ../shared"
        if os.environ.get("CI") == "true":
            pytest.fail(f"{reason}, and with CI=true their tests may not be skipped")
        pytest.skip(reason)
    return folder


def background_of(result):
    """The background's impedances, named as a result's. The job must ask for that output."""
    return xr.Dataset(
        {name: result[f"background_{name}"] for name in ("p_impedance", "s_impedance")}
    )


def make_heimdal(shared, folder, *options):
    """Model the Heimdal survey in `folder`, with its true earth in truth.npz."""
    subprocess.run([sys.executable, shared / "tools/make_survey.py", folder, *options], check=True)
    for job in folder.glob("job*.toml"):  # which names its method, and so is given no other choice
        edit(job, "[inversion]", "[inversion]\nlateral = false")
    return folder


def score_volve(shared, result):
    return runpy.run_path(shared / "tools/score_volve.py")["score"](result)


def similarity(first, second):
    """The correlation of two wavelets, up to sign and any shift."""
    size = 2 * (first.size + second.size)
    cross = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size).conj(), 8 * size)
    return float(8 * np.abs(cross).max() / np.linalg.norm(first) / np.linalg.norm(second))


def flaws_of(calibration):
    """What each step measured in the PP gathers, by its name."""
    findings = calibration.dataset.attrs["flaws"]
    return {finding["step"]: finding["flaw"] for finding in findings if finding["waves"] == "PP"}


def used_steps(calibration):
    return calibration.dataset.attrs["members"]["gather_steps"]


def number_in(text):
    return float(re.search(r"[\d.]+", text)[0])


def conditioned(calibration, job):
    """All of a job's stored PP gathers, as a calibration's steps leave them."""
    flow, gathers = calibrated_job(calibration).flow, open_gathers(job.seismic.path[0])
    survey = gathers.survey
    reader = GatherReader(flow.screened(gathers), flow.earth, survey.time[0], flow.gather_steps)
    whole = tuple(slice(0, size) for size in survey.grid.shape)
    return reader.conditioned(whole, Window.flat(range(survey.time.size))).amplitude


def said(calibration, kind):
    """All of a calibration's "warnings", "inferred" or "edits", as one text."""
    return " ".join(calibration.dataset.attrs[kind])


def rewrite_logs(source, target, change, more_curves=""):
    """A demo well with its table (depth, DT, DTS, RHOB, facies) as `change` returns it."""
    header, _, rows = source.read_text().partition("~Ascii\n")
    table = change(np.loadtxt(rows.splitlines()))
    np.savetxt(target, table, "%.4f", header=f"{header}{more_curves}~Ascii", comments="")
    return target


def fail_on(monkeypatch, part, error, after=0):
    """Make each write of a chunk whose key has this part fail, from the given one on."""
    write, count = zarr.storage.LocalStore.set, iter(range(10**6))

    async def failing(self, key, value):
        if part in key and next(count) >= after:
            raise error
        await write(self, key, value)

    monkeypatch.setattr(zarr.storage.LocalStore, "set", failing)


def in_other_units(folder):
    """Logs in feet and kg/m3; tables in UTF-16 with semicolons and decimal commas."""
    for path in folder.glob("*.las"):
        head, _, rows = path.read_text().partition("~Ascii\n")
        values = np.loadtxt(rows.splitlines()) * [1 / 0.3048, 1, 1, 1000, 1]
        head = re.sub(r"(DEPT|STRT|STOP|STEP)\.M", r"\1.FT", head).replace("G/C3", "KG/M3")
        np.savetxt(path, values, "%.6f", header=head + "~Ascii", comments="")
    for path in folder.glob("*.txt"):
        text = path.read_text().replace(" ", ";").replace(".", ",").replace("\n", "\r\n")
        path.write_bytes(text.encode("utf-16"))
    job = (folder / "job.toml").read_text().replace('"vrms.txt"', '".\\vrms.txt"')
    (folder / "job.toml").write_bytes(job.replace("\n", "\r\n").encode("utf-8-sig"))


def errors_at_wells(calibration):
    """RMS error in percent (well, property) of the `result` and the `background`, in the window."""
    both_known = (calibration["well_log"] + calibration["well_result"]).notnull()
    compared = calibration["tie_inside"] & both_known
    count = compared.sum("tie_sample")
    errors = {}
    for name in ("result", "background"):
        squares = ((calibration[f"well_{name}"] - calibration["well_log"]) ** 2).where(compared, 0)
        errors[name] = 100 * (squares.sum("tie_sample") / count.where(count > 0)) ** 0.5
    return xr.Dataset(errors).transpose("well", "property")


def in_window(calibration, name, well, **place):
    """A calibration's curve at a well, against the times of the window."""
    own = calibration.dataset.sel(well=well)
    curve = own[name].sel(place).assign_coords(tie_sample=own["tie_time"].values)
    return curve.isel(tie_sample=own["tie_inside"].values).rename(tie_sample="time")
