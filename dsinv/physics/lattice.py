"""Smooth fields over a survey, held at the nodes of a coarse lattice of inlines and crosslines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dsinv.physics.arrays import Array

# Spacings of the data over which a slope dies away where there are none. A spline with no tension
# would carry it on for ever.
_SLOPE_REACH = 10.0


def between_nodes(inline: Array, crossline: Array, values: Array, lines: Array) -> Array:
    """Interpolate values (inline, crossline, k) bilinearly to lines (cdp, 2). Edges are held."""
    upper, lower, down = _between(inline, lines[:, 0])
    left, right, across = _between(crossline, lines[:, 1])
    above, below = (
        (1 - across) * values[row, left] + across * values[row, right] for row in (upper, lower)
    )
    return (1 - down) * above + down * below


def _between(axis: Array, numbers: Array) -> tuple[Array, Array, Array]:
    """The nodes (cdp) on either side of some line numbers, and the second one's share (cdp, 1)."""
    place = np.interp(numbers, axis, np.arange(axis.size))
    before = place.astype(int)
    return before, np.minimum(before + 1, axis.size - 1), (place - before)[:, None]


@dataclass(frozen=True)
class Spline:
    """A thin-plate smoothing spline with a little tension, on an even lattice.

    `spacing` is the distance between the nodes along each axis, in spacings of the data. A
    stiffness of one then smooths over about one such spacing.
    """

    inline: Array
    crossline: Array
    spacing: tuple[float, float]

    def fitted(self, lines: Array, values: Array, stiffness: float) -> Array:
        """The field (inline, crossline, k) that suits values (point, k) at lines (point, 2)."""
        from scipy.sparse.linalg import splu  # slow to import, and few jobs need it

        sampling, mean = self._sampling(lines), values.mean(axis=0)
        system = splu((sampling.T @ sampling + stiffness * self._roughness).tocsc())
        field = mean + system.solve(sampling.T @ (values - mean))
        return field.reshape(self.inline.size, self.crossline.size, -1)

    def at(self, field: Array, lines: Array) -> Array:
        """The values (point, k) of a field at lines (point, 2)."""
        return between_nodes(self.inline, self.crossline, field, lines)

    def _sampling(self, lines: Array) -> Any:
        """The sparse matrix (point, node) that does what `at` does."""
        from scipy import sparse

        upper, lower, down = _between(self.inline, lines[:, 0])
        left, right, across = _between(self.crossline, lines[:, 1])
        nodes = [row * self.crossline.size + col for row in (upper, lower) for col in (left, right)]
        shares = [a * b for a in (1 - down, down) for b in (1 - across, across)]
        places = np.tile(np.arange(len(lines)), 4), np.concatenate(nodes)
        shape = len(lines), self.inline.size * self.crossline.size
        return sparse.csr_array((np.concatenate(shares).ravel(), places), shape)

    @cached_property
    def _roughness(self) -> Any:
        """The matrix (node, node) of the squared curvature and slope, summed over the area."""
        from scipy import sparse

        def squared(down: int, across: int) -> Any:
            along_axes = (
                sparse.csr_array(np.diff(np.eye(axis.size), order, axis=0) / spacing**order)
                for axis, order, spacing in zip(
                    (self.inline, self.crossline), (down, across), self.spacing, strict=True
                )
            )
            derivative = sparse.kron(*along_axes)
            return derivative.T @ derivative

        curvature = squared(2, 0) + 2 * squared(1, 1) + squared(0, 2)
        slope = squared(1, 0) + squared(0, 1)
        return np.prod(self.spacing) * (curvature + slope / _SLOPE_REACH**2)
