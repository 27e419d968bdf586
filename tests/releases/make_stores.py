"""Write the stores of a release, for later versions to open: python make_stores.py

Run it with that release's dsinv. It writes VERSION.tar.xz beside itself, which holds a tiny
modelled survey and, for each job in JOBS, a finished result, one that a full disk stopped, and a
saved calibration.
"""

import contextlib
import errno
import json
import os
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import zarr

import dsinv

sys.path.append(str(Path(__file__).resolve().parents[1] / "support"))

from dome import build_earth, write_dome

COMMON = ["inversion.window=[1450, 1650]", "inversion.stacks=3", "compute.tile=[2, 2]"]
EVERYTHING = ["inversion.lateral=true", "facies.curve=FACIES", 'maps.horizons=["top_sand"]']
JOBS = {
    "auto": ["job.toml", "inversion.lateral=auto"],
    "ray-impedance": ["job.toml", 'inversion.window=["top_sand - 80", "top_sand + 90"]'],
    "elastic-impedance": ["job_ps.toml", 'inversion.outputs=["reflectivity", "poisson_ratio"]'],
    "bayes": ["job_ps.toml", "inversion.realisations=1", *EVERYTHING],
    "simultaneous": ["job.toml", "inversion.lateral=true"],
    "cauchy": ["job.toml", "facies.curve=FACIES", 'inversion.outputs=["background", "stacks"]'],
    "zoeppritz": ["job.toml", 'maps.horizons=["top_sand"]', "depth.step=5"],
    "joint-facies": ["job.toml", "facies.curve=FACIES", "depth.step=8"],
}


@contextlib.contextmanager
def disk_full_after(chunks):
    write, written = zarr.storage.LocalStore.set, []

    async def failing(self, key, value):
        if key.startswith("p_impedance/c"):
            written.append(key)
            if len(written) > chunks:
                raise OSError(errno.ENOSPC, "No space left on device")
        await write(self, key, value)

    with (
        mock.patch.object(zarr.storage.LocalStore, "set", failing),
        contextlib.suppress(dsinv.RunError),
    ):
        yield


def coarsen(segy):
    """Keep eight bits of each sample, so that the archive is small."""
    samples = int(np.fromfile(segy, ">u2", 1, offset=3220)[0])
    traces = np.memmap(segy, "u1", offset=3600).reshape(-1, 240 + 4 * samples)
    traces[:, 242::4] = traces[:, 243::4] = 0
    traces.flush()


def write_stores():
    write_dome(".", earth=build_earth((4, 4), seed=3), converted=True)
    for segy in Path().glob("*.sgy"):
        coarsen(segy)
    jobs = {}
    for method, (file, *keys) in JOBS.items():
        jobs[method] = [file, f"inversion.method={method}", *COMMON, *keys]
        job = dsinv.load_job(file, [*jobs[method][1:], f"output={method}.zarr"])
        dsinv.run(job, workers=1, report=False)
        dsinv.Calibration.load(job.output).save(f"{method}-calibration.zarr")
        job.output = f"{method}-half.zarr"
        with disk_full_after(chunks=2):
            dsinv.run(job, workers=1, report=False)
    Path("jobs.json").write_text(json.dumps(jobs, indent=1))


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name(f"{dsinv.__version__}.tar.xz")
    folder = Path(tempfile.gettempdir(), "survey")
    folder.mkdir()
    os.chdir(folder)
    write_stores()
    with tarfile.open(archive, "x:xz", preset=9) as tar:
        for path in sorted(Path().iterdir()):
            tar.add(path, filter=anonymous)
    shutil.rmtree(folder)
