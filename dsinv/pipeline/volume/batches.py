"""How many CDPs a task works on at once. None of this changes a result.

A tile is read and stacked in pieces, and each piece is inverted in batches.
"""

import math

from dsinv.engine.tiles import square_tile
from dsinv.survey.grid import Survey
from dsinv.survey.regions import Shape

BATCH = 128  # CDPs: enough to hide Python's overhead, and few enough to stay in the CPU's cache
_PIECE_SAMPLES = 2**24  # the most in the gathers of a piece: 64 MB
_LARGEST_PIECE, _USUAL_PIECE = 1024, 256  # CDPs
_SIDE_IN_REACHES = 8  # of a batch that needs a halo, which then adds about half to its work
_LEAST_SIDE = 16  # CDPs, of such a batch


def piece_shape(survey: Survey, chunk: Shape, samples: int, has_halo: bool = False) -> Shape:
    """The CDPs to stack at once: whole chunks, unless one is large; and more, to share a halo."""
    if has_halo:
        rows, columns = piece_shape(survey, chunk, samples)
        return 2 * rows, 4 * columns
    most = max(min(_PIECE_SAMPLES // (survey.fold * samples), _LARGEST_PIECE), 1)
    if math.prod(chunk) > most:
        return square_tile(chunk, most)
    wanted = min(most, _USUAL_PIECE)
    chunks_down = max(min(math.isqrt(wanted) // chunk[0], wanted // math.prod(chunk)), 1)
    chunks_across = max(wanted // (chunks_down * math.prod(chunk)), 1)
    return chunks_down * chunk[0], chunks_across * chunk[1]


def is_part_of_chunk(piece: Shape, chunk: Shape) -> bool:
    """Whether a chunk is too large to stack at once. Without a halo, a task then holds it."""
    return piece[0] < chunk[0] or piece[1] < chunk[1]


def batch_shape(piece: Shape, reach: int) -> Shape:
    """The CDPs of a piece to invert at once, if the method and products reach so many CDPs."""
    if reach:
        side = max(_LEAST_SIDE, _SIDE_IN_REACHES * reach)
        return min(side, piece[0]), min(side, piece[1])
    columns = min(piece[1], BATCH)
    return min(BATCH // columns, piece[0]), columns
