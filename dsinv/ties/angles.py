"""Whether the seismic at the wells changes with angle as their logs say that it should.

Offsets in the wrong unit still tie well, because each stack has a wavelet of its own. They give
a plausible P-impedance and a wrong S-impedance.
"""

from dataclasses import replace

import numpy as np

from dsinv.notes import distrust
from dsinv.physics.arrays import Array
from dsinv.ties.well_trace import WellTrace, correlation

# Factors on the sines of the angles that are tried. They reach about as far as feet taken for
# metres, or metres for feet, and need only be fine enough to suggest the cause.
_FACTORS = np.array([0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0])
# Share of the misfit at the stated angles, below which other angles are clearly better. Angles
# that are wrong by two leave 0.6 to 0.7; a limit nearer to one would warn of chance.
_CLEARLY_BETTER = 0.8
_LEAST_TIED = 250.0  # ms of logs in all: a few reflections fit other angles by chance
# A higher correlation counts as this, which leaves 1% of the energy, so that one nearly perfect
# stack does not rule the mean of the logarithms.
_HIGHEST_CORRELATION = 0.995


def check_angles(well_traces: list[WellTrace], wavelets: Array) -> None:
    """Distrust the result if the wells tie clearly better with all angles scaled.

    The wavelets (stack, lag) were fitted at the stated angles, which favours those.
    """
    if sum(t.well.is_tied(t.time).sum() * t.dt for t in well_traces) < _LEAST_TIED:
        return
    misfits = np.exp(np.mean([_log_misfits(trace, wavelets) for trace in well_traces], axis=0))
    best = int(misfits.argmin())
    share = misfits[best] / misfits[_FACTORS == 1].item()
    if share < _CLEARLY_BETTER:
        distrust(
            f"The wells tie better if the angles are about {_FACTORS[best]:g} times as large "
            f"({1 - share:.0%} less misfit), so S-impedance and Vp/Vs may be wrong. Check the "
            "offsets or angles (keys: seismic.length_unit, seismic.offset_scale), the velocities "
            "and the shear logs; or leave the far stacks out (key: inversion.angles)."
        )


def _log_misfits(trace: WellTrace, wavelets: Array) -> Array:
    """For each factor, the mean ln of the share of a stack's energy that its synthetic leaves."""
    weight = trace.coverage(wavelets, 0)
    synthetics = [
        replace(trace, ray_parameter=factor * trace.ray_parameter).synthetic(wavelets, 0)
        for factor in _FACTORS
    ]
    fits = np.nan_to_num(correlation(np.array(synthetics), trace.amplitude, weight))
    fits = fits.clip(0, _HIGHEST_CORRELATION)
    return np.log1p(-(fits**2)) @ weight.sum(axis=1) / (weight.sum() or 1)
