"""`dsinv scan FOLDER`, which drafts a job."""

import os
import shutil
import sys
import tomllib

import numpy as np
import pytest
from helpers import assert_close_cubes, cli, refused

import dsinv


def draft_of(folder):
    outcome = cli("scan", folder)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout, tomllib.loads(outcome.stdout)


def test_the_draft_of_a_survey_runs_as_its_own_job_does(folder, result, monkeypatch):
    monkeypatch.chdir(folder)
    text, draft = draft_of(".")
    assert draft["velocity"] == {"path": "vrms.txt", "kind": "rms"}
    assert [h["name"] for h in draft["horizons"]] == ["upper_marker", "top_sand", "lower_marker"]
    assert [w["checkshots"] for w in draft["wells"]] == [f"well_{n}_checkshots.txt" for n in "ABCD"]
    assert draft["facies"] == {"curve": "FACIES"}
    (folder / "draft.toml").write_text(text)
    keys = "inversion.method=ray-impedance", "inversion.lateral=false", "wells.D.blind=true"
    job = dsinv.load_job("draft.toml", [*keys, "inversion.window=[1160, 1880]"])
    assert_close_cubes(dsinv.run(job, report=False), result, 1e-3)


def test_what_the_files_do_not_say_is_left_to_the_user(folder):
    las = folder / "well_B.las"
    las.write_text("".join(line for line in las.read_text().splitlines(True) if line[1:3] != ".M"))
    (folder / "well_C_checkshots.txt").unlink()
    (folder / "read\nme = 1.txt").write_text("Delivered on two tapes.\n")
    (folder / "empty.sgy").touch()
    text, draft = draft_of(folder)
    said = " ".join(text.replace("#", "").split())
    assert "Well B needs its place" in said
    assert "Well C needs checkshots" in said
    assert "read me = 1.txt: it was not recognised" in said
    assert "- empty.sgy:" in said
    assert "x" not in draft["wells"][1]
    (folder / "draft.toml").write_text(text)
    assert "B" in refused("plan", folder / "draft.toml")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid such names")
@pytest.mark.parametrize("odd", ["\x7f", "\n", "\t", "\x1b[2J", "\x9b", "\\b", '"', "\U000e0001"])
def test_any_name_gives_a_draft_that_finds_its_files(tmp_path, survey, odd):
    horizon = shutil.copy(survey / "top_sand.txt", tmp_path / f"top{odd}sand.txt")
    shutil.copy(survey / "top_sand.txt", tmp_path / os.fsdecode(b"\xff.txt"))
    logs = (survey / "well_A.las").read_text().replace("WELL. A", "WELL. A\x7f\x1b1")
    (tmp_path / "a.las").write_text(logs)
    text, draft = draft_of(tmp_path)
    assert text.replace("\n", "").isprintable()
    assert "its name is not UTF-8" in text
    assert draft["wells"][0]["name"] == "A  1"
    (tmp_path / "job.toml").write_text(text)
    (found,) = dsinv.load_job(tmp_path / "job.toml", ["seismic.path=a.sgy", "wells=[]"]).horizons
    assert (found.path, found.name.isprintable()) == (str(horizon), True)


def test_a_damaged_file_is_listed_with_what_is_wrong_in_it(folder):
    damaged = {
        "vrms.txt": "as velocities",
        "top_sand.txt": "As a table",
        "well_A_checkshots.txt": "as checkshots",
    }
    for name in damaged:
        rows = (folder / name).read_text().splitlines()
        rows[5] += "?x"
        (folder / name).write_text("\n".join(rows))
    text, draft = draft_of(folder)
    assert "velocity" not in draft
    listed = " ".join(text.partition("Not used:")[2].replace("#", "").split()).split("- ")
    for name, reading in damaged.items():
        (said,) = (item for item in listed if item.startswith(name))
        assert f"{reading} it is refused" in said
        assert "?x" in said


def test_a_well_whose_tops_have_no_depth_still_needs_its_times(folder):
    (folder / "well_A_checkshots.txt").unlink()
    rows = "A top_sand -999.25", "B top_sand 1500", "B upper_marker 1200"
    (folder / "tops.txt").write_text("\n".join(["Well Surface MD(m)", *rows]))
    text, draft = draft_of(folder)
    assert "tops" not in draft["wells"][0]
    assert "Well A needs checkshots or a top" in text


def test_folders_within_and_tables_of_several_wells(folder, earth):
    (folder / "wells").mkdir()
    shots, heads = ["Well MD(m) TWT(ms)"], ["Well Inline Crossline"]
    for name in earth.wells:
        las = (folder / f"well_{name}.las").rename(folder / f"wells/{name}.las")
        las.write_text("".join(row for row in las.read_text().splitlines(True) if row[1:3] != ".M"))
        own = folder / f"well_{name}_checkshots.txt"
        shots += [f"{name} {row}" for row in own.read_text().splitlines()[1:]]
        own.unlink()
        heads.append("{} {} {}".format(name, *np.add(earth.cell_of(name), (101, 301))))
    (folder / "wells/checkshots.txt").write_text("\n".join(shots))
    (folder / "wells/heads.txt").write_text("\n".join(heads))
    text, draft = draft_of(folder)
    assert {well["checkshots"] for well in draft["wells"]} == {f"{folder}/wells/checkshots.txt"}
    assert (draft["wells"][0]["inline"], draft["wells"][0]["crossline"]) == (106, 307)
    assert len(draft["horizons"]) == 3
    (folder / "draft.toml").write_text(text)
    assert cli("plan", folder / "draft.toml").exit_code == 0


@pytest.mark.parametrize(
    ("names", "angles"),
    [(["far_28-38", "near_5-15"], [10, 33]), (["far", "near"], ["?", "?"])],
)
def test_partial_stacks(survey, result, tmp_path, names, angles):
    dsinv.export_segy(survey / "result.zarr", "vp_vs", tmp_path / f"{names[0]}.sgy")
    shutil.copy(tmp_path / f"{names[0]}.sgy", tmp_path / f"{names[1]}.sgy")
    text, draft = draft_of(tmp_path)
    stacks = draft["seismic"]["stacks"]
    assert [stack["angle"] for stack in stacks] == angles
    assert stacks[0]["path"].endswith(f"{names[1]}.sgy")
    assert "angle" in text.partition("# To settle:")[2].partition("output")[0]


def test_ps_gathers_and_their_horizons(converted):
    text, draft = draft_of(converted)
    assert draft["converted"]["path"].endswith("gathers_ps.sgy")
    assert all(h["ps_path"].endswith(f"{h['name']}_ps.txt") for h in draft["horizons"])
    assert "by its name alone" in text


@pytest.mark.slow
def test_a_survey_that_other_code_wrote(heimdal):
    own, draft = tomllib.loads((heimdal / "job.toml").read_text()), draft_of(heimdal)[1]
    for section, key in [("wells", "logs"), ("wells", "checkshots"), ("horizons", "path")]:
        assert [e[key] for e in draft[section]] == [str(heimdal / e[key]) for e in own[section]]
    assert draft["velocity"]["path"] == str(heimdal / own["velocity"]["path"])


def test_an_empty_folder_and_options_are_refused(tmp_path, folder):
    (tmp_path / "empty").mkdir()
    assert "holds no files" in refused("scan", tmp_path / "empty")
    assert "with no options" in refused("scan", folder, "--inline-byte", 9)
