"""Each fault ends with status 2 and its cause, before anything is written."""

import pytest
from helpers import cli, edit, refused

import dsinv


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("seismic.path=none.sgy", "none.sgy: there is no such file"),
        ("seismic.path=vrms.txt", "vrms.txt: this is not a SEG-Y"),
        ("seismic.domain=angle", 'gathers.sgy: domain is "angle", but byte 37 reaches 2860'),
        ("seismic.domain=stack", "a CDP has up to 24 traces"),
        ("seismic.inline_byte=17", "try inline_byte = 189"),
        ("seismic.inline_byte=184", "at byte 184 are not line numbers. Bytes 189 and 193"),
        ("seismic.offset_byte=41", "try offset_byte = 37"),
        ("seismic.path=s3://user:secret@bucket/a.sgy", "holds a password"),
        ("inversion.windw=[1, 2]", "unknown key 'windw'. Did you mean 'window'?"),
        ("inversion.method=ray-impedence", "Did you mean 'ray-impedance'?"),
        ("inversion.window=[1500, 5000]", "gathers.sgy, which has 0 to 2000 ms"),
        ("inversion.window=[200, 600]", "no well has logs in 200 to 600 ms"),
        ("inversion.window=[1.2, 1.8]", "Times are in ms, not seconds"),
        ("inversion.window=[1800, 1200]", "the first must be less"),
        ('inversion.window=["top_snad - 50", 1800]', "Did you mean 'top_sand'?"),
        ('inversion.outputs=["stack"]', "Did you mean 'stacks'?"),
        ("inversion.parameters=4", "inversion.parameters: should be 2 or 3"),
        ("wells.B.inline=900", "well_B.las) is at inline 900"),
        ("wells.B.logs=none.las", "none.las: there is no such file"),
        ("wells.B.logs=gathers.sgy", "gathers.sgy: this is a binary file"),
        ("wells.B.curves.vp=DTCO", "well_B.las: it has no curve 'DTCO'"),
        ("wells.B.checkshots.units.time=s", "well_B_checkshots.txt"),
        ("wells.B.name=A", "2 wells are named 'A'"),
        ("velocity.kind=interval", "the velocities are in column 4 (vrms)"),
        ("horizons.top_sand.path=well_A_checkshots.txt", "a horizon needs a place and a time"),
        ("compute.memory=0.001", "needs"),
        ("output=.", "would change the input"),
    ],
)
def test_refused_before_anything_is_written(folder, key, said):
    before = sorted(folder.rglob("*"))
    assert said in refused("run", folder / "job.toml", "--set", key)
    assert sorted(folder.rglob("*")) == before


def test_broken_job_file_names_its_line(folder):
    edit(folder / "job.toml", 'domain = "offset"', "domain = offset")
    assert "job.toml: this is not valid TOML: Invalid value (at line 5" in refused(
        "run", folder / "job.toml"
    )


def test_seismic_is_no_job_file(survey):
    assert "this is seismic, not a job file" in refused("run", survey / "gathers.sgy")


def test_a_well_off_the_map_is_told_the_surveys_extent(folder, gathers):
    extent = f"Its x is {gathers.cdp_x.min():.0f} to {gathers.cdp_x.max():.0f}"
    assert extent in refused("plan", folder / "job.toml", "--set", "wells.B.inline=900")


def test_job_in_python_takes_the_same_keys():
    keys = {"method": "ray-impedance", "window": [1, 2], "parameters": 3}
    job = dsinv.Job(seismic={"path": "a.sgy"}, inversion=keys)
    assert job.inversion.parameters == 3
    with pytest.raises(dsinv.InputError, match=r"seismic: unknown key 'pth'\. Did you mean 'path'"):
        dsinv.Job(seismic={"pth": "a.sgy"})
    with pytest.raises(dsinv.InputError, match="parameters"):
        job.inversion.parameters = 7


def test_only_dsinv_stores_are_ever_replaced(survey, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").write_text("keep")
    run = "run", survey / "job.toml", "--overwrite", "--output"
    assert "not a dsinv store" in refused(*run, tmp_path / "mine")
    assert "not a dsinv store" in refused(*run, tmp_path / "mine/notes.txt")
    store = survey / "gathers.zarr"
    assert "would change the input" in refused(*run, store, "--set", f"seismic.path={store}")
    assert "holds gathers, not results" in refused(*run, store)
    assert (tmp_path / "mine/notes.txt").read_text() == "keep"


def test_demo_keeps_a_users_files(tmp_path):
    (tmp_path / "job.toml").write_text("mine")
    assert "job.toml: this is not the demo's own file" in refused("demo", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]


def test_plan_writes_nothing(folder):
    before = sorted(folder.rglob("*"))
    outcome = cli("plan", folder / "job.toml", "--set", "compute.tile=[4, 4]")
    assert "9 of 4 x 4 CDPs" in outcome.stdout
    assert sorted(folder.rglob("*")) == before
