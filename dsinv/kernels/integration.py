"""From reflectivity to ln impedance by Gauss-Newton, whose systems are tridiagonal."""

from dsinv.kernels.banded import from_lanes, to_lanes
from dsinv.kernels.jit import Floats, in_place
from dsinv.kernels.vectors import LANES, exp, load, maximum, minimum, splat, store


@in_place
def integrate(
    target: Floats, smooth: Floats, mu: float, iterations: int, work: Floats, departure: Floats
) -> None:
    """Write the `departure` x that minimises |2 R(x) - 2 target|^2 + mu |x|^2.

    R is the reflectivity of an impedance whose logarithm is x above that of a background, which has
    the reflectivity `smooth`. The three are (trace, time), and `work` is (5, time + 1, lane).
    """
    wanted, background, x, factor, step = work[0], work[1], work[2], work[3], work[4]
    samples, zero, one, pull = target.shape[1], splat(0.0), splat(1.0), splat(mu)
    largest = splat(16.0)  # a step of x that reflects all, and beyond which `exp` fails
    for first in range(0, len(target), LANES):
        to_lanes(target, first, wanted, 0)
        to_lanes(smooth, first, background, 0)
        for t in range(samples + 1):
            store(x, t, zero)
        for _ in range(iterations):
            above = from_above = last_factor = last_step = zero
            for t in range(samples):
                jump = load(x, t + 1) - load(x, t)
                ratio = exp(maximum(minimum(jump, largest), zero - largest))
                own, smooth_here = (ratio - one) / (ratio + one), load(background, t)
                modelled = (smooth_here + own) / (one + smooth_here * own)
                derivative = one - modelled * modelled
                below = derivative * derivative
                from_below = splat(2.0) * derivative * (load(wanted, t) - modelled)
                if t == samples - 1:
                    below = from_below = zero
                per_pivot = one / (pull + below + above - above * last_factor)
                downhill = from_above - from_below - pull * load(x, t) + above * last_step
                last_factor, last_step = below * per_pivot, downhill * per_pivot
                store(factor, t, last_factor)
                store(step, t, last_step)
                above, from_above = below, from_below
            last_step = zero
            for t in range(samples - 1, -1, -1):
                last_step = load(step, t) + load(factor, t) * last_step
                store(x, t, load(x, t) + last_step)
        from_lanes(x, departure, first)
