"""On a first run, compile kernels in other processes while this one imports and calibrates.

numba compiles in one thread of a process. The others leave their work in the cache, and this one
compiles for itself whatever it does not find there, so nothing waits on them.
"""

import atexit
import gc
import importlib
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import types

from dsinv.kernels.cache import cache_folder
from dsinv.kernels.gaussian import Filters, Workspace
from dsinv.kernels.variance import BandModel

_MOST_COMPILERS = 4  # more would spend longer on importing numba than on compiling

F1, F2, F3, F4 = (types.Array(types.float32, rank, "C") for rank in (1, 2, 3, 4))
D1, D2, D3 = (types.Array(types.float64, rank, "C") for rank in (1, 2, 3))
INT, INTS, FLAGS = types.intp, types.Array(types.intp, 2, "C"), types.Array(types.bool_, 1, "C")


def _tuple(*members: Any, named: type | None = None) -> Any:
    return types.BaseTuple.from_types(members, named)


FILTERS = _tuple(F2, F2, INT, F1, INT, *[F1] * 4, named=Filters)
WORKSPACE = _tuple(*[F2] * len(Workspace._fields), named=Workspace)


# The types of each kernel's arguments, in groups. Those that a job needs at once are left out, as
# it would be compiling them itself before another process had finished.
GROUPS: dict[str, dict[str, tuple[Any, ...]]] = {
    "any job": {
        "stacking._stack_between_rays": (
            _tuple(F3, F3),
            _tuple(F2, F2, F1),
            _tuple(*[F1] * 4),
            _tuple(*[F2] * 5),
            types.float32,
            types.bool_,
            _tuple(F3, F3, F3),
        ),
        "stratigraphy._blend_along_horizons": (
            D2,
            _tuple(D2, D2),
            D3,
            D2,
            _tuple(types.float64, types.float64),
            _tuple(D2, D2),
            _tuple(D1, D2),
            D3,
        ),
        "zoeppritz._exact_reflectivity": (F3, F3, FLAGS, F3),
    },
    "deconvolution": {
        "reflectivity._deconvolve": (
            _tuple(*[F2] * 4),
            _tuple(F1, F1, F1),
            INT,
            _tuple(*[types.float64] * 3),
            INT,
            types.none,
            _tuple(*[F2] * 9),
        ),
        "two_impedances.fit_impedances": (_tuple(*[F2] * 4), F1, F1, _tuple(F2, F2), F2),
        "zoeppritz._linear_avo_coefficients": (F3, F3, FLAGS, F4),
        "integration.integrate": (F2, F2, types.float64, INT, F3, F2),
        "filters._mix_stacks": (F3, F3, INT, F3, F2, F2, F3),
    },
    "gaussian": {
        "gaussian._solve": (_tuple(F3, F4, F3), F1, INT, FILTERS, WORKSPACE, _tuple(F3, F3, F1)),
        "variance.variances": (_tuple(F4, F3, F3), _tuple(F2, *[F1] * 6, named=BandModel), F2, F1),
    },
    "conditioning": {
        "conditioning.offsets.shift_moments": (F3, F2, F3),
        "conditioning.offsets.add_neighbours": (F4, D2, INT),
        "conditioning.offsets.group_traces": (F3, INTS, INT),
        "conditioning.traces.shift_traces": (F3, F3),
        "conditioning.traces.correlate_gathers": (F3, F3, INT, INT),
        "conditioning.offsets.mix_traces": (F3, INT),
        "conditioning.offsets.fit_avo": (F3, F2),
        "conditioning.bursts.find_bursts": (F4, D2, types.float64, types.float64),
    },
}


class _Compilers:
    """The processes, each of which reads the names of kernels until its input ends."""

    def __init__(self) -> None:
        self.processes: list[subprocess.Popen[bytes]] = []
        self.asked: list[str] = []
        atexit.register(self.stop)

    def ask(self, name: str, most: int) -> None:
        """Give a kernel to the process whose turn it is."""
        turn = len(self.asked) % most
        self.asked.append(name)
        with suppress(OSError, ValueError, IndexError):  # the job will compile it for itself
            if turn == len(self.processes):
                self.processes.append(_start_compiler())
            if names := self.processes[turn].stdin:
                names.write(f"{name}\n".encode())

    def let_end(self) -> None:
        """Have each process end once it has done what it was given."""
        for process in self.processes:
            if process.stdin:
                process.stdin.close()

    def stop(self) -> None:
        """The cache's files are written whole or not at all, so this loses only time."""
        self.let_end()
        for process in self.processes:
            process.kill()
            process.wait()


_compilers = _Compilers()


def compile_ahead(*groups: str, cores: int | None = None, more_to_come: bool = False) -> None:
    """Begin to compile the kernels of some `GROUPS` that are not yet in the cache.

    `cores` is how many this process and its compilers may use; by default all of the machine's.
    """
    from dask.system import CPU_COUNT

    folder, spare = cache_folder(), min((cores or CPU_COUNT) - 1, CPU_COUNT - 1, _MOST_COMPILERS)
    if folder is None or spare < 1:
        return
    # numba's index of a kernel is named as in "stacking._stack_between_rays-150.py311.nbi".
    kept = {index.name.partition("-")[0] for index in Path(folder).glob("*/*.nbi")}
    for name in (name for group in groups for name in GROUPS[group]):
        if name.removeprefix("conditioning.") not in kept and name not in _compilers.asked:
            _compilers.ask(name, spare)
    if not more_to_come:
        _compilers.let_end()


def kernel_named(name: str) -> Any:
    """Return the kernel that a key in one of the `GROUPS` names."""
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(f"dsinv.kernels.{module}"), function)


def _start_compiler() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


if __name__ == "__main__":
    gc.disable()  # a tenth of the time, in a process that lives for seconds
    signatures = {name: each for group in GROUPS.values() for name, each in group.items()}
    for line in sys.stdin:
        kernel_named(line.strip()).compile(signatures[line.strip()])
