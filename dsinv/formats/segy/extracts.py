"""Copy some traces of remote files to local ones, where many short reads cost little."""

import os
from dataclasses import replace

import numpy as np

from dsinv.formats.segy.blocks import TraceIndex, runs_of
from dsinv.formats.segy.headers import TraceFile


def extract(
    files: tuple[TraceFile, ...], index: TraceIndex, folder: str
) -> tuple[tuple[TraceFile, ...], TraceIndex]:
    """Copy the traces of an index, byte for byte, to one file in `folder` for each of theirs.

    Returns files and an index that read as the given ones do. One read is in memory at a time.
    """
    extracts, new_numbers = list(files), np.empty_like(index.numbers)
    for number in np.unique(index.files).tolist():
        layout, path = files[number].layout, os.path.join(folder, f"{number}.traces")
        in_file = np.flatnonzero(index.files == number)
        copied = 0
        with open(path, "wb") as copy:
            copy.seek(layout.start)  # which also tells SU from SEG-Y, so it is kept
            for run in runs_of(index.files[in_file], index.numbers[in_file], layout.stride):
                numbers = index.numbers[in_file[run]]
                first, last = int(numbers[0]), int(numbers[-1])
                copy.write(layout.read(first, last - first + 1)[numbers - first].data)
                new_numbers[in_file[run]] = copied + np.arange(run.size)
                copied += run.size
        extracts[number] = replace(files[number], layout=replace(layout, path=path, traces=copied))
    return tuple(extracts), TraceIndex(index.files, new_numbers, index.places)
