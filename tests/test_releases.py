"""The stores that earlier releases wrote still open, count as finished, resume and invert."""

import json
import runpy
import shutil
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import pydantic
import pytest
import xarray as xr
from helpers import assert_close_cubes, assert_same_bits, cli, refused

import dsinv
from dsinv.formats.stores.records import NameClashError, Record, all_variables, stored
from dsinv.methods import METHODS
from dsinv.releases import Since, default_in, with_defaults_of, with_lacking_keys
from dsinv.settings import Settings, flattened

RELEASES = Path(__file__).with_name("releases")
VERSIONS = sorted(path.name.removesuffix(".tar.xz") for path in RELEASES.glob("*.tar.xz"))
FIRST_METHODS = [
    "ray-impedance",
    "elastic-impedance",
    "bayes",
    "simultaneous",
    "cauchy",
    "zoeppritz",
]


@dataclass
class Release:
    version: str
    folder: Path

    def keys(self, method):
        file, *keys = json.loads((self.folder / "jobs.json").read_text())[method]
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


def assert_released_cubes(cubes, released):
    """The same variables, and the same values but for the rounding of another kind of CPU."""
    assert set(cubes.data_vars) == set(released.data_vars)
    for name, expected in released.data_vars.items():
        if expected.dtype.kind == "f":
            size = float(abs(expected).max())
            np.testing.assert_allclose(cubes[name], expected, atol=1e-3 * size, err_msg=name)
        elif name != "steps":  # a step more or less is rounding too
            assert (cubes[name] == expected).mean() > 0.995, name


@pytest.mark.parametrize("method", FIRST_METHODS)
def test_a_finished_job_is_left_as_it_is(release, method):
    before = release.files()
    outcome = cli(*release.run(method, f"{method}.zarr"), "--no-report")
    assert outcome.exit_code == 0, outcome.output
    assert "finished already" in outcome.stderr
    assert release.files() == before


@pytest.mark.parametrize("method", FIRST_METHODS)
def test_a_half_finished_job_resumes_to_the_releases_cubes(release, method):
    store = f"{method}-half.zarr"
    assert "2 of 4" in cli("status", release.folder / store).stdout
    kept = release.files(f"{store}/calibration") | release.files(f"{store}/s_impedance/c/0")
    report = [] if method == "bayes" else ["--no-report"]  # that job has every kind of figure
    outcome = cli(*release.run(method, store), *report)
    assert outcome.exit_code == 0, outcome.output
    assert kept.items() <= release.files(store).items()
    assert_released_cubes(
        dsinv.open_store(release.folder / store).load(),
        dsinv.open_store(release.folder / f"{method}.zarr").load(),
    )


@pytest.mark.parametrize("method", FIRST_METHODS)
def test_a_saved_calibration_inverts_as_before(release, method):
    calibration = dsinv.Calibration.load(release.folder / f"{method}-calibration.zarr")
    job = release.job(method, "output=again.zarr")
    cubes = dsinv.run(job, calibration=calibration, report=False).load()
    assert_released_cubes(cubes, dsinv.open_store(release.folder / f"{method}.zarr").load())
    pp, ps = (dsinv.open_store(release.folder / f"{s}.zarr") for s in ("gathers", "gathers_ps"))
    assert_same_bits(dsinv.invert(pp, calibration, ps if job.converted else None).compute(), cubes)


@pytest.mark.parametrize("unpacked", VERSIONS[2:], indirect=True)
def test_a_half_finished_job_of_facies_and_depth_resumes(release):
    assert cli(*release.run("joint-facies", "joint-facies-half.zarr"), "--no-report").exit_code == 0
    resumed, released = (release.folder / f"joint-facies{end}.zarr" for end in ("-half", ""))
    for group in (None, "in_depth"):
        found, expected = (xr.open_zarr(store, group=group) for store in (resumed, released))
        # Another kind of CPU may draw other facies.
        assert_close_cubes(found, expected, tolerance=0.2)
        assert (found["facies"] == expected["facies"]).mean() > 0.95
    assert set(found.data_vars) == set(expected.data_vars)


def test_a_change_to_an_old_job_is_still_named(release):
    said = refused(*release.run("cauchy", "cauchy-half.zarr", "background.cutoff=5"))
    assert "Changed since: background.cutoff (was 6.0, now 5.0)." in said


def test_the_work_of_a_later_release_is_refused(release):
    for name, old, new in [
        ("cauchy-half.zarr/zarr.json", f'"dsinv": "{release.version}"', '"dsinv": "99.0"'),
        (
            "cauchy.zarr/calibration/zarr.json",
            '"checksums"',
            '"dsinv_version": "99.0", "checksums"',
        ),
    ]:
        path = release.folder / name
        path.write_text(path.read_text().replace(old, new))
    assert "comes from dsinv 99.0" in refused(*release.run("cauchy", "cauchy-half.zarr"))
    calibration = dsinv.Calibration.load(release.folder / "cauchy.zarr")
    with pytest.raises(dsinv.InputError, match="Upgrade dsinv"):
        dsinv.invert(dsinv.open_store(release.folder / "gathers.zarr"), calibration)


def undeclared_changes(kind, prefix, release):
    """The keys that are new since a release, or have another default, and do not say so."""
    sections_in = runpy.run_path(RELEASES / "make_stores.py")["sections_in"]
    declared = json.loads((release.folder / "declared.json").read_text())

    def check(kind, prefix):
        for name, key in kind.model_fields.items():
            dotted, then = f"{prefix}.{name}", default_in(release.version, key)
            is_marked = any(isinstance(mark, Since) for mark in key.metadata)
            if isinstance(then, pydantic.BaseModel) and is_marked:
                continue  # a new section, which says as a whole what the release did
            if isinstance(then, pydantic.BaseModel) or (dotted in declared and key.is_required()):
                pass
            elif dotted not in declared:
                if not is_marked:
                    yield dotted
                continue  # the release had no such section, so none of its keys
            elif json.loads(json.dumps(then)) != declared[dotted]:
                yield dotted
            for section in sections_in(key.annotation):
                yield from check(section, dotted)

    return list(check(kind, prefix))


def test_each_new_key_or_default_says_what_the_release_did(unpacked):
    kinds = {"job": dsinv.Job} | {name: METHODS[name].settings for name in FIRST_METHODS}
    for prefix, kind in kinds.items():
        assert not undeclared_changes(kind, prefix, unpacked), "mark these keys with Since"

    class Careless(METHODS["cauchy"].settings):
        smooth: bool = True
        parameters: int = 2

    assert undeclared_changes(Careless, "cauchy", unpacked) == [
        "cauchy.parameters",
        "cauchy.smooth",
    ]


@pytest.fixture
def grown_cauchy(monkeypatch):
    """The method as a later release might have it: with a new key, and a new default."""

    class Grown(METHODS["cauchy"].settings):
        despike: Annotated[bool, Since(dsinv.__version__, before=False)] = True
        parameters: Annotated[int, Since(dsinv.__version__, before=3)] = 2

    monkeypatch.setattr(METHODS["cauchy"], "settings", Grown)


@pytest.mark.parametrize("unpacked", VERSIONS[:1], indirect=True)
@pytest.mark.usefixtures("grown_cauchy")
def test_new_keys_and_defaults_leave_old_stores_as_their_release_meant_them(release):
    released = dsinv.open_store(release.folder / "cauchy.zarr").load()
    for store in ("cauchy.zarr", "cauchy-half.zarr"):
        said = refused(*release.run("cauchy", store, "inversion.despike=true"))
        assert "Changed since: inversion.despike (was false, now true)." in said
        outcome = cli(*release.run("cauchy", store), "--no-report")
        assert outcome.exit_code == 0, outcome.output
        assert (
            "conditioning.steps = [], inversion.parameters = 3, inversion.despike" in outcome.stderr
        )
        assert_released_cubes(dsinv.open_store(release.folder / store).load(), released)
    assert (
        cli(*release.run("cauchy", store, "inversion.despike=false"), "--no-report").exit_code == 0
    )

    calibration = dsinv.Calibration.load(release.folder / "cauchy-calibration.zarr")
    job = release.job("cauchy", "output=again.zarr")
    assert_released_cubes(dsinv.run(job, calibration=calibration, report=False).load(), released)
    afresh = dsinv.run(job, overwrite=True, report=False)
    assert afresh.attrs["settings"]["inversion"]["despike"] is True
    assert "density" not in afresh
    job.inversion.despike = True
    with pytest.raises(
        dsinv.InputError, match=r"not the calibration's: inversion\.despike \(was f"
    ):
        dsinv.run(job, calibration=calibration, overwrite=True)


def test_keys_in_lists_and_new_sections_have_a_history_too():
    class Log(Settings):
        name: str
        edit: Annotated[str, Since("0.2", before="none"), Since("0.4", before="spikes")] = "all"

    class Depth(Settings):
        step: float = 4.0

    class Mending(Settings):
        steps: Annotated[list[str], Since("0.2", before=[])] = ["bursts"]

    class Job(Settings):
        logs: list[Log] = []
        mending: Mending = Mending()
        depth: Annotated[Depth | None, Since("0.2", before=None)] = None

    job = Job(logs=[{"name": "A"}, {"name": "B", "edit": "all"}], depth={})
    edits = [[log.edit for log in with_defaults_of(v, job).logs] for v in ("0.1", "0.3", "0.4")]
    assert edits == [["none", "all"], ["spikes", "all"], ["all", "all"]]
    assert with_lacking_keys("0.1", {"logs[0].name": "A"}, flattened(job), job) == {
        "logs[0].name": "A",
        "logs[0].edit": "none",
        "mending.steps": [],
    }


@dataclass(frozen=True)
class Noise(Record):
    level: np.ndarray = stored("noise", "stack", "1", "RMS noise")


@dataclass(frozen=True)
class GrownNoise(Record):
    rms: np.ndarray = stored("noise", "stack", "1", "RMS noise")
    floor: float = stored("noise_floor", "", "1", "Least noise", earlier=0.0)
    gain: np.ndarray = stored(
        "noise_gain", "stack", "1", "Gain", earlier=lambda fields: np.ones_like(fields["rms"])
    )


def test_a_record_may_rename_and_add_fields(unpacked):
    dataset = dsinv.Calibration.load(unpacked.folder / "cauchy.zarr").dataset
    record = GrownNoise.from_dataset(dataset)
    np.testing.assert_array_equal(record.rms, dataset["noise"])
    assert (record.floor, record.gain.tolist()) == (0, [1, 1, 1])
    again = GrownNoise.from_dataset(
        xr.Dataset(GrownNoise(record.rms, 2, 3 * record.gain).variables())
    )
    assert (again.floor, again.gain.tolist()) == (2, [3, 3, 3])
    with pytest.raises(dsinv.InputError, match=r"needs noise\(stack\)"):
        GrownNoise.from_dataset(dataset.drop_vars("noise"))


def test_two_records_cannot_share_a_stored_name():
    with pytest.raises(NameClashError, match="'noise'"):
        all_variables(Noise(np.ones(2)), GrownNoise(np.ones(2), 0, np.ones(2)))
