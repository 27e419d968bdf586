"""Rectangles of CDPs, as slices of rows and columns."""

from collections.abc import Iterator

import numpy as np

Region = tuple[slice, slice]  # rows (inlines) and columns (crosslines), each with start and stop
Shape = tuple[int, int]  # the numbers of rows and of columns


def pieces(region: Region, size: Shape, corner: Shape = (0, 0)) -> Iterator[Region]:
    """Cut a region at the multiples of `size` from `corner`, and yield its pieces row by row."""
    for rows in _cut(region[0], size[0], corner[0]):
        for columns in _cut(region[1], size[1], corner[1]):
            yield rows, columns


def within(part: Region, whole: Region) -> Region:
    """Where a part lies in an array that holds just the whole."""
    return _relative(part[0], whole[0].start), _relative(part[1], whole[1].start)


def overlap(first: Region, second: Region) -> Region:
    """The CDPs that two regions share. There must be some."""
    rows, columns = (
        slice(max(one.start, other.start), min(one.stop, other.stop))
        for one, other in zip(first, second, strict=True)
    )
    return rows, columns


def widened(region: Region, halo: int, shape: Shape) -> Region:
    """The region with `halo` more CDPs on each side, as far as a survey of `shape` has them."""
    rows, columns = region
    return (
        slice(max(rows.start - halo, 0), min(rows.stop + halo, shape[0])),
        slice(max(columns.start - halo, 0), min(columns.stop + halo, shape[1])),
    )


def shape_of(region: Region) -> Shape:
    """The numbers of rows and of columns in a region."""
    rows, columns = region
    return rows.stop - rows.start, columns.stop - columns.start


def mask_of(part: Region, whole: Region) -> np.ndarray:
    """Whether each CDP (row, column) of the whole lies in a part of it."""
    mask = np.zeros(shape_of(whole), bool)
    mask[within(part, whole)] = True
    return mask


def _cut(span: slice, size: int, origin: int) -> list[slice]:
    starts = range(span.start - (span.start - origin) % size, span.stop, size)
    return [slice(max(start, span.start), min(start + size, span.stop)) for start in starts]


def _relative(span: slice, origin: int) -> slice:
    return slice(span.start - origin, span.stop - origin)
