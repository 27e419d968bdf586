"""Whole processes against their peers, on Heimdal of --size 128 160: whole_job.py SURVEY

PEERS_PYTHON names a Python with segysak, multidimio and PyLops. The survey is made if it is absent.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from common import DSINV, Targets, figure, measured

HERE = Path(__file__).resolve().parent
SHARED = HERE.parents[1] / "shared"
sys.path.append(str(HERE.parent / "tests"))

from helpers import make_heimdal, score_heimdal  # noqa: E402


def main(survey, scratch):
    if not (survey / "truth.npz").exists():
        make_heimdal(SHARED, survey, "--size", "128", "160")
    targets, peers, segy = Targets(), os.environ["PEERS_PYTHON"], survey / "gathers.sgy"

    def timed(name, *command, result=None, repeats=2):
        """The best of some runs into an empty folder. The first also warms the caches."""
        seconds = []
        for _ in range(repeats):
            shutil.rmtree(scratch / "out", ignore_errors=True)
            (scratch / "out").mkdir()
            seconds.append(measured(*command)[0])
        scores = score_heimdal(SHARED, survey, result()) if result else {}
        errors = "".join(
            f", {n[0].upper()} {scores[n]['error']:.1f}%" for n in scores if "impedance" in n
        )
        figure(name, min(seconds), f"s{errors}")
        return min(seconds)

    def run(name, *keys):
        output = scratch / "out/result.zarr"
        settings = [part for key in keys for part in ("--set", key)]
        command = *DSINV, "run", survey / "job.toml", "--output", output, "--no-report", *settings
        return timed(name, *command, result=lambda: xr.open_zarr(output))

    def script_result():
        arrays = np.load(scratch / "out/plain.npz")
        axes = {name: arrays[name] for name in ("inline", "crossline", "time")}
        return xr.Dataset(
            {n: (list(axes), arrays[n]) for n in ("p_impedance", "s_impedance")}, axes
        )

    ingest = timed("dsinv ingest", *DSINV, "ingest", segy, scratch / "out/gathers.zarr")
    stored = f"seismic.path={shutil.move(scratch / 'out/gathers.zarr', scratch)}"
    segysak, mdio = (
        timed(name, peers, HERE / "peers/convert.py", name, segy, scratch / "out/g.zarr", repeats=1)
        for name in ("segysak", "mdio")
    )
    targets.at_least("ingest over segysak", segysak / ingest, 3)
    targets.at_least("ingest over MDIO", mdio / ingest, 6)
    for method in ("ray-impedance", "bayes"):
        seconds = run(f"{method} from SEG-Y", f"inversion.method={method}")
        targets.at_least(f"{method} from SEG-Y, over segysak's conversion", segysak / seconds, 1)
    bayes = run("bayes from stored gathers", stored, "inversion.method=bayes")
    script = timed(
        "Plain script",
        peers,
        HERE / "peers/plain_script.py",
        survey,
        scratch / "out/plain.npz",
        result=script_result,
    )
    targets.at_least("bayes from stored gathers, over the plain script", script / bayes, 10)
    coupled = run("bayes, coupled", stored, "inversion.method=bayes", "inversion.lateral=true")
    targets.at_most("Lateral coupling, over bayes alone", coupled / bayes, 2)
    targets.at_most(
        "zoeppritz over bayes", run("zoeppritz", stored, "inversion.method=zoeppritz") / bayes, 10
    )
    targets.at_most("dsinv --help (s)", min(measured(*DSINV, "--help")[0] for _ in range(3)), 0.5)
    targets.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder))
