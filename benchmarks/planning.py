"""How long `dsinv plan` takes on 10 TB of gathers, of which only the metadata are written."""

import tempfile
from pathlib import Path

from common import DSINV, Targets, figure, measured, write_empty_gathers

from dsinv.demo import write_survey


def main(folder):
    job, store = write_survey(str(folder)), folder / "huge.zarr"
    size = write_empty_gathers(store, folder, lines=5300)
    seconds, peak = measured(*DSINV, "plan", job, "--set", f"seismic.path={store}")
    figure("Gathers", size / 1e12, f"TB, planned in {peak / 1e6:.0f} MB")
    targets = Targets()
    targets.at_most("dsinv plan (s)", seconds, 10)
    targets.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
