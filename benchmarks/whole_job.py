"""Whole processes against their peers, on Heimdal of --size 128 160: whole_job.py SURVEY

PEERS_PYTHON names a Python with segysak, multidimio and PyLops. The survey is made if it is absent.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from common import DSINV, UNCOUPLED, emptied, figure, in_turns, measured

HERE = Path(__file__).resolve().parent
SHARED = HERE.parents[1] / "shared"
sys.path.append(str(HERE.parent / "tests/support"))

from helpers import make_heimdal  # noqa: E402
from modelled.score import score  # noqa: E402


def main(survey, scratch):
    if not (survey / "truth.npz").exists():
        make_heimdal(SHARED, survey, "--size", "128", "160")
    peers, segy = os.environ["PEERS_PYTHON"], survey / "gathers.sgy"

    out, stored = scratch / "out", scratch / "gathers.zarr"
    measured(*DSINV, "ingest", segy, stored)
    errors = {}

    def timed(name, command, result=None):
        emptied(out)
        seconds = measured(*command)[0]
        if result and name not in errors:
            errors[name] = score(survey, result())
        return seconds

    def job(*keys):
        settings = [part for key in (UNCOUPLED, *keys) for part in ("--set", key)]
        output = out / "result.zarr"
        command = *DSINV, "run", survey / "job.toml", "--output", output, "--no-report", *settings
        return command, lambda: xr.open_zarr(output)

    def script_result():
        arrays = np.load(out / "plain.npz")
        axes = {name: arrays[name] for name in ("inline", "crossline", "time")}
        return xr.Dataset(
            {n: (list(axes), arrays[n]) for n in ("p_impedance", "s_impedance")}, axes
        )

    as_they_are, from_store = "conditioning.steps=[]", f"seismic.path={stored}"
    work = {
        "dsinv ingest": [(*DSINV, "ingest", segy, out / "gathers.zarr")],
        **{
            name: [(peers, HERE / "peers/convert.py", name, segy, out / "gathers.zarr")]
            for name in ("segysak", "segysak-bare", "mdio")
        },
        "ray-impedance from SEG-Y": job(as_they_are),
        "bayes from SEG-Y": job(as_they_are, "inversion.method=bayes"),
        "bayes from stored gathers": job(as_they_are, from_store, "inversion.method=bayes"),
        "The same, coupled": job(
            as_they_are, from_store, "inversion.method=bayes", "inversion.lateral=true"
        ),
        "The same, zoeppritz": job(as_they_are, from_store, "inversion.method=zoeppritz"),
        "Plain script": [
            (peers, HERE / "peers/plain_script.py", survey, out / "plain.npz"),
            script_result,
        ],
    }
    # The first round also warms the caches.
    seconds = in_turns(2, {name: partial(timed, name, *each) for name, each in work.items()})
    for name, taken in seconds.items():
        scores = errors.get(name, {})
        said = (f", {n[0].upper()} {scores[n]['error']:.1f}%" for n in scores if "impedance" in n)
        figure(name, taken, f"s{''.join(said)}")
    ingest, bayes = seconds["dsinv ingest"], seconds["bayes from stored gathers"]
    figure("ingest over segysak", seconds["segysak"] / ingest)
    figure("ingest over MDIO", seconds["mdio"] / ingest)
    for name in ("ray-impedance from SEG-Y", "bayes from SEG-Y"):
        figure(f"{name}, over segysak's conversion", seconds["segysak"] / seconds[name])
    figure("bayes from stored gathers, over the plain script", seconds["Plain script"] / bayes)
    figure("Lateral coupling, over bayes alone", seconds["The same, coupled"] / bayes)
    figure("zoeppritz over bayes", seconds["The same, zoeppritz"] / bayes)
    figure("dsinv --help (s)", min(measured(*DSINV, "--help")[0] for _ in range(3)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder))
