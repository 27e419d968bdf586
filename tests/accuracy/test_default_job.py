"""The job that sets nothing, against modelled earths."""

import re
import subprocess
import sys

import pytest
from helpers import make_heimdal
from modelled.score import score

import dsinv

pytestmark = pytest.mark.slow


def assert_within(folder, limits):
    job = folder / "job.toml"
    job.write_text(re.sub(r"(method|lateral) = .*", "", job.read_text()))
    scores = score(folder, dsinv.run(dsinv.load_job(job), report=False).load())
    for name, limit in zip(("p_impedance", "s_impedance"), limits, strict=True):
        assert scores[name]["error"] <= limit, scores
        assert 90 <= scores[name]["coverage"] <= 99, scores


def test_on_heimdal(shared, tmp_path):
    assert_within(make_heimdal(shared, tmp_path), (1.5, 3.3))


@pytest.mark.parametrize("seed", [1, 3])
def test_on_the_fan_with_all_flaws(field_survey, seed):
    assert_within(field_survey("fan", seed), (2.2, 4.6))


def test_on_gathers_from_the_wave_equation(shared, tmp_path):
    tool = shared / "tools/make_wave_survey.py"
    subprocess.run([sys.executable, tool, tmp_path, "--physics", "waves", "anisotropy"], check=True)
    assert_within(tmp_path, (2.5, 5.0))
