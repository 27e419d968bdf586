"""`kernels.elastic` for two parameters and a prior, with a sample in each float32 lane.

The prior keeps the 2 x 2 systems well conditioned. The data are departures from the background, and
so are small numbers.
"""

import numpy as np

from dsinv.kernels.elastic import GRAZING, LONGEST_STEP, MOST_STEPS, WHOLE_STEPS
from dsinv.kernels.jit import Floats, in_place
from dsinv.kernels.vectors import (
    LANES,
    exp,
    if_less,
    load,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)

# Steps are cheap here, so the first few aim below the tolerance. It then matters less to the answer
# whether rounding ends them one step sooner.
_USUAL_STEPS, _STRICTER = 6, 0.1
# What is kept of each ray while its samples are solved.
_SINE_P, _SINE_S, _DATUM, _BY_X, _BY_Y, _MISFIT, KEPT_PER_RAY = range(7)
RESULTS = 8  # the update (2), its covariance (3), its resolution (2), and the condition number


@in_place
def fit_impedances(
    data: tuple[Floats, Floats, Floats, Floats],
    numbers: Floats,
    covariance: Floats,
    work: tuple[Floats, Floats],
    results: Floats,
) -> None:
    """Take the Gauss-Newton steps of `gauss_newton` for ln of the two impedances, x and y.

    Each of `data` is (ray * row, lane): ln of the ray impedance over the background's, the squared
    sines of the P and the S wave's angle in the background, and the variance that is added to
    `covariance` (ray * ray). `numbers` holds how ln vp follows x and y, and how ln vs does; the
    upper triangle of the prior's precision; the exponent; and the tolerance. `work` is room for
    `KEPT_PER_RAY` * ray + 1 rows, and for ray * ray. `results` is (`RESULTS` * row, lane).
    """
    (departure, sine_p, sine_s, extra_variance), (kept, lower) = data, work
    rows = len(results) // RESULTS
    rays = len(departure) // rows
    zero, half, one, two, grazing = splat(0.0), splat(0.5), splat(1.0), splat(2.0), splat(GRAZING)
    a0, a1, b0, b1 = load(numbers, 0), load(numbers, 1), load(numbers, 2), load(numbers, 3)
    p00, p01, p11 = load(numbers, 4), load(numbers, 5), load(numbers, 6)
    exponent = load(numbers, 7)
    for row in range(rows):
        # A ray that is not live gets a pivot of zero, which takes it out of all sums.
        count, widest_p, widest_s = zero, splat(0.01), splat(0.01)
        for i in range(rays):
            at, own = i * rows + row, KEPT_PER_RAY * i
            datum, extra = load(departure, at), load(extra_variance, at)
            p, s = load(sine_p, at), load(sine_s, at)
            live = if_less(maximum(p, s) + zero * (datum + extra), grazing, one, zero)
            p, s = if_less(zero, live, p, zero), if_less(zero, live, s, zero)
            store(kept, own + _SINE_P, p)
            store(kept, own + _SINE_S, s)
            in_background = exponent * log(one - s) - half * log(one - p)
            store(kept, own + _DATUM, if_less(zero, live, datum + in_background, zero))
            count, widest_p, widest_s = count + live, maximum(widest_p, p), maximum(widest_s, s)
            for j in range(i + 1):
                total = load(covariance, i * rays + j)
                for k in range(j):
                    total = total - load(lower, i * rays + k) * load(lower, j * rays + k)
                element = total * load(lower, j * rays + j) if j < i else one / sqrt(total + extra)
                store(lower, i * rays + j, if_less(zero, live, element, zero))
        most_vp, most_vs = half * log(grazing / widest_p), half * log(grazing / widest_s)

        x = y = new_x = new_y = last_dx = last_dy = size = tolerance = zero
        f00 = f01 = f11 = c00 = c01 = c11 = zero
        brake = one
        for step in range(MOST_STEPS):
            tolerance = load(numbers, 8) * splat(_STRICTER if step < _USUAL_STEPS else 1.0)
            vp, vs = a0 * x + a1 * y, b0 * x + b1 * y
            growth_p, growth_s = exp(two * vp), exp(two * vs)
            f00 = f01 = f11 = gx = gy = zero
            for i in range(rays):
                own = KEPT_PER_RAY * i
                cos2_p = one - growth_p * load(kept, own + _SINE_P)
                cos2_s = one - growth_s * load(kept, own + _SINE_S)
                misfit = load(kept, own + _DATUM) - x + half * log(cos2_p)
                misfit = misfit - exponent * log(cos2_s)
                by_vp, by_vs = one / cos2_p - one, two * exponent * (one - one / cos2_s)
                fx, fy = one + by_vp * a0 + by_vs * b0, by_vp * a1 + by_vs * b1
                for j in range(i):
                    factor, other = load(lower, i * rays + j), KEPT_PER_RAY * j
                    fx = fx - factor * load(kept, other + _BY_X)
                    fy = fy - factor * load(kept, other + _BY_Y)
                    misfit = misfit - factor * load(kept, other + _MISFIT)
                pivot = load(lower, i * rays + i)
                fx, fy, misfit = fx * pivot, fy * pivot, misfit * pivot
                store(kept, own + _BY_X, fx)
                store(kept, own + _BY_Y, fy)
                store(kept, own + _MISFIT, misfit)
                f00, f01, f11 = f00 + fx * fx, f01 + fx * fy, f11 + fy * fy
                gx, gy = gx + fx * misfit, gy + fy * misfit
            h00, h01, h11 = f00 + p00, f01 + p01, f11 + p11
            per_determinant = one / (h00 * h11 - h01 * h01)
            c00, c01, c11 = (
                h11 * per_determinant,
                (zero - h01) * per_determinant,
                h00 * per_determinant,
            )
            gx, gy = gx - p00 * x - p01 * y, gy - p01 * x - p11 * y
            dx, dy = c00 * gx + c01 * gy, c01 * gx + c11 * gy

            if step >= WHOLE_STEPS:
                brake = if_less(dx * last_dx + dy * last_dy, zero, half * brake, brake)
            last_dx, last_dy = dx, dy
            dx, dy = brake * dx, brake * dy
            size = sqrt(maximum(dx * dx, dy * dy))
            share = minimum(one, splat(LONGEST_STEP) / size)
            rise = a0 * dx + a1 * dy
            share = if_less(zero, rise, minimum(share, (most_vp - vp) / (two * rise)), share)
            rise = b0 * dx + b1 * dy
            share = if_less(zero, rise, minimum(share, (most_vs - vs) / (two * rise)), share)
            new_x, new_y = x + share * dx, y + share * dy
            # A sample that has settled stays, and so repeats its last step until the others have.
            x, y = if_less(size, tolerance, x, new_x), if_less(size, tolerance, y, new_y)
            store(kept, KEPT_PER_RAY * rays, if_less(size, tolerance, zero, one))
            unsettled = np.float32(0)
            for lane in range(LANES):
                unsettled += kept[KEPT_PER_RAY * rays, lane]
            if unsettled == 0:
                break

        blank = if_less(zero, count, if_less(size, tolerance, zero, splat(np.nan)), splat(np.nan))
        from_data = if_less(one, count, maximum(f00 * f11 - f01 * f01, zero), zero)
        mean, lean = half * (c00 + c11), half * (c00 - c11)
        largest = mean + sqrt(lean * lean + c01 * c01)
        found = (
            new_x,
            new_y,
            c00,
            c01,
            c11,
            sqrt(minimum(if_less(zero, from_data, c00 * from_data / f11, zero), one)),
            sqrt(minimum(if_less(zero, from_data, c11 * from_data / f00, zero), one)),
            largest * largest / (c00 * c11 - c01 * c01),
        )
        for k in range(RESULTS):
            store(results, k * rows + row, found[k] + blank)
