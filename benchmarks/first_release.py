"""Whole jobs beside the first release, from git: first_release.py SURVEY

SURVEY is Heimdal of --size 128 160, and is made if it is absent. No gathers are conditioned.
"""

import compileall
import io
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import xarray as xr
from common import DSINV, Targets, emptied, figure, in_turns, measured

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path.append(str(ROOT / "tests"))

from helpers import make_heimdal, score_heimdal  # noqa: E402

RELEASE = "9c85305"
AIMS = {"ray-impedance": 1.5, "bayes": 1.2}


def unpack_release(folder):
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "dsinv"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    return folder


def main(survey, scratch):
    if not (survey / "truth.npz").exists():
        make_heimdal(SHARED, survey, "--size", "128", "160")
    make_heimdal(SHARED, small := scratch / "small")
    sources = {"release": unpack_release(scratch / "release"), "now": ROOT}
    targets, errors = Targets(), {}

    def run(side, folder, method, cold=False):
        output, kernels = emptied(scratch / "out") / "result.zarr", scratch / "kernels"
        keys = [f"inversion.method={method}", *["conditioning.steps=[]"] * (side == "now")]
        seconds, _ = measured(
            *(*DSINV, "run", folder / "job.toml", "--output", output, "--no-report"),
            *(part for key in keys for part in ("--set", key)),
            PYTHONPATH=str(sources[side]),
            NUMBA_CACHE_DIR=str(emptied(scratch / "no-kernels") if cold else kernels),
        )
        if not cold and (side, method) not in errors:
            errors[side, method] = score_heimdal(SHARED, folder, xr.open_zarr(output))
        return seconds

    def compare(name, aim, rounds, *arguments):
        seconds = in_turns(rounds, {side: partial(run, side, *arguments) for side in sources})
        figure(name, seconds["now"], f"s, and by the release {seconds['release']:.1f} s")
        targets.at_least("Times as fast", seconds["release"] / seconds["now"], aim)

    compare("A cold first run, on Heimdal's usual size", 2, 2, small, "ray-impedance", True)
    for method, aim in AIMS.items():
        compare(f"SEG-Y to cubes by {method}", aim, 3, survey, method)  # the first round compiles
        for name in ("p_impedance", "s_impedance"):
            before, now = (errors[side, method][name]["error"] for side in sources)
            targets.at_most(f"Error of {name}, {now:.2f}%, over the release's", now / before, 1.02)
    targets.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder))
