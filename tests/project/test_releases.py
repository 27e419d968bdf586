"""The stores that earlier releases wrote open whole and invert, and are never mixed with new."""

import json
import re
import shutil
import tarfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same_bits, cli, edit, refused

import dsinv
from dsinv.formats.stores.records import NameClashError, Record, all_variables, stored

pytestmark = pytest.mark.slow

RELEASES = Path(__file__).parents[1] / "releases"
VERSIONS = sorted(path.name.removesuffix(".tar.xz") for path in RELEASES.glob("*.tar.xz"))
EARLIER = [version for version in VERSIONS if version != dsinv.__version__]
of_earlier_releases = pytest.mark.parametrize("unpacked", EARLIER, indirect=True)
ROCK = {"p_impedance", "s_impedance", "vp_vs", "vp", "vs", "density"}


@dataclass
class Release:
    version: str
    folder: Path

    @property
    def jobs(self):
        return json.loads((self.folder / "jobs.json").read_text())

    def keys(self, method):
        file, *keys = self.jobs[method]
        return self.folder / file, keys

    def run(self, method, store, *more):
        """The arguments of `dsinv run`."""
        file, keys = self.keys(method)
        settings = [word for key in (*keys, *more) for word in ("--set", key)]
        return "run", file, "--output", self.folder / store, *settings

    def job(self, method, *more):
        file, keys = self.keys(method)
        return dsinv.load_job(file, [*keys, *more])

    def files(self, part=""):
        paths = (self.folder / part).rglob("*")
        return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in paths if p.is_file()}


@pytest.fixture(scope="module", params=VERSIONS)
def unpacked(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(RELEASES / f"{request.param}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Release(request.param, folder)


@pytest.fixture
def release(unpacked, tmp_path):
    return Release(unpacked.version, shutil.copytree(unpacked.folder, tmp_path / "survey"))


def test_every_store_opens_with_all_its_values(unpacked):
    before = unpacked.files()
    for store in unpacked.folder.glob("*.zarr"):
        assert cli("status", store).exit_code == 0
        if not store.stem.endswith(("-half", "-calibration")):
            xr.testing.assert_identical(dsinv.open_store(store), xr.open_zarr(store))
        if not store.stem.startswith("gathers"):
            plain, ours = xr.open_zarr(store / "calibration"), dsinv.Calibration.load(store)
            for name, values in plain.variables.items():
                assert ours.dataset.variables[name].identical(values), (store.name, name)
    assert unpacked.files() == before


def test_every_calibration_inverts_to_the_stored_cubes(release, caplog):
    pp, ps = (dsinv.open_store(release.folder / f"{s}.zarr") for s in ("gathers", "gathers_ps"))
    for method in release.jobs:
        caplog.clear()
        calibration = dsinv.Calibration.load(release.folder / f"{method}-calibration.zarr")
        job = release.job(method, f"output={method}-again.zarr")
        cubes = dsinv.run(job, calibration=calibration, report=method == "bayes").load()
        released = dsinv.open_store(release.folder / f"{method}.zarr").load()
        for name in ROCK & set(released.data_vars):
            np.testing.assert_array_equal(cubes[name].isnull(), released[name].isnull())
            # Another kind of CPU may draw other facies.
            limit = 0.015 if method in ("joint-facies", "auto") else 0.001
            assert abs(cubes[name] / released[name] - 1).mean() < limit, (method, name)
        lacking = set(released.data_vars) - set(cubes.data_vars)
        needs_trends = "facies" in released and "net_thickness" not in released
        assert lacking == ({"facies", "facies_probability"} if needs_trends else set())
        assert ("calibrate again for facies" in caplog.text) == needs_trends
        lazy = dsinv.invert(pp, calibration, ps if job.converted else None)
        assert_same_bits(lazy.compute(), cubes)


def test_an_upgraded_calibration_can_be_saved_and_drawn(unpacked, tmp_path):
    calibration = dsinv.Calibration.load(unpacked.folder / "bayes.zarr")
    calibration.save(tmp_path / "saved.zarr")
    again = dsinv.Calibration.load(tmp_path / "saved.zarr")
    xr.testing.assert_identical(again.dataset, calibration.dataset)
    assert again.plot("A").axes


@of_earlier_releases
def test_a_finished_job_is_left_as_it_is_and_its_release_is_named(release):
    before = release.files()
    outcome = cli(*release.run("cauchy", "cauchy.zarr"), "--no-report")
    assert f"dsinv {release.version} made this" in outcome.stderr
    assert "--overwrite does it again" in outcome.stderr
    assert release.files() == before
    assert "made this" in refused(*release.run("cauchy", "cauchy.zarr", "background.cutoff=5"))


@of_earlier_releases
def test_a_half_finished_job_is_not_resumed_but_redone_on_request(release):
    arguments, before = release.run("simultaneous", "simultaneous-half.zarr"), release.files()
    said = refused(*arguments)
    assert f"dsinv {release.version} began this" in said
    assert "--overwrite" in said
    assert release.files() == before

    gathers = release.files("gathers.zarr")
    assert cli(*arguments, "--overwrite", "--no-report").exit_code == 0
    assert release.files("gathers.zarr") == gathers
    afresh = dsinv.run(release.job("simultaneous", "output=afresh.zarr"), report=False)
    assert_same_bits(dsinv.open_store(release.folder / "simultaneous-half.zarr"), afresh)


@of_earlier_releases
def test_half_converted_gathers_are_not_resumed_but_redone_on_request(release):
    store = release.folder / "gathers.zarr"
    released = dsinv.open_store(store).load()
    edit(store / "zarr.json", '"complete": true', '"complete": false')
    arguments = "ingest", release.folder / "gathers.sgy", store
    assert f"dsinv {release.version} began this" in refused(*arguments)
    assert cli(*arguments, "--overwrite").exit_code == 0
    assert_same_bits(dsinv.open_store(store), released)


@pytest.mark.parametrize("unpacked", VERSIONS[-1:], indirect=True)
def test_the_work_of_a_later_release_is_refused(release):
    for name in ("cauchy-half.zarr/zarr.json", "cauchy.zarr/calibration/zarr.json"):
        edit(release.folder / name, f'"{release.version}"', '"99.0"')
    assert "dsinv 99.0 began this" in refused(*release.run("cauchy", "cauchy-half.zarr"))
    calibration = dsinv.Calibration.load(release.folder / "cauchy.zarr")
    with pytest.raises(dsinv.InputError, match="Upgrade dsinv"):
        dsinv.invert(dsinv.open_store(release.folder / "gathers.zarr"), calibration)


@pytest.mark.parametrize("unpacked", ["0.3.0"], indirect=True)
def test_gathers_whose_start_was_in_doubt_open_but_are_not_inverted(release):
    store, said = release.folder / "gathers.zarr", "a.sgy: But lag time A (byte 105) is -100."
    edit(store / "zarr.json", '"warnings": []', f'"warnings": ["{said}"]')
    assert dsinv.open_store(store)["amplitude"].notnull().any()
    assert said in refused(*release.run("cauchy", "new.zarr", "seismic.path=gathers.zarr"))


def test_only_one_module_names_a_release():
    naming = [
        path.name
        for path in (ROOT / "dsinv").rglob("*.py")
        if re.search(r"(?<![\d.])0\.\d+\.\d|(earlier|first) release", path.read_text("utf-8"))
    ]
    assert sorted(naming) == ["upgrade.py", "version.py"]


@dataclass(frozen=True)
class Noise(Record):
    rms: np.ndarray = stored("noise", "stack", "1", "RMS noise")


def test_a_record_is_found_by_its_stored_names(unpacked):
    dataset = dsinv.Calibration.load(unpacked.folder / "cauchy.zarr").dataset
    np.testing.assert_array_equal(Noise.from_dataset(dataset).rms, dataset["noise"])
    with pytest.raises(dsinv.InputError, match=r"needs noise\(stack\)"):
        Noise.from_dataset(dataset.drop_vars("noise"))


def test_two_records_cannot_share_a_stored_name():
    with pytest.raises(NameClashError, match="'noise'"):
        all_variables(Noise(np.ones(2)), Noise(np.ones(2)))
