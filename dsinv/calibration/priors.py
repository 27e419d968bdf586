"""The statistics of the logs about the background, and the reference CDP."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsinv.earth.structure import Structure
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.methods.protocol import TrainingData
from dsinv.modelling.block import Block, concatenate_blocks
from dsinv.modelling.forward_model import ForwardModel
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import estimate_nu
from dsinv.physics.inversion.priors import fit_correlation
from dsinv.physics.statistics import covariance_with_gaps
from dsinv.prestack.continuity import comparison_samples, continuity
from dsinv.prestack.protocol import StackedPatch
from dsinv.survey.grid import step

# Seismic samples of a curve, over all wells. So few give no variance worth having, and the curve
# counts as not logged.
_TOO_FEW_SAMPLES = 30
# How far off the ln of vp, vs and density may be where a relation stands in for the log. These are
# rules of thumb: vp is always logged, and it tells less of vs than of density.
_RELATION_STD = np.array([0, 0.1, 0.03])
# The least standard deviation of each ln. It is far below that of any rock, and keeps the
# covariance invertible where one log is a function of another.
_LEAST_STD = 0.003
# How far off a background may be that no well checks, as a share of the rocks' scatter about it.
# This too is a rule of thumb; it widens the stated intervals.
_UNCHECKED_SHARE = 0.5
# m/s. A shear log that varies no more is constant but for rounding, and gives no slope for ν.
_CONSTANT_VS = 1e-6
# The largest error of a background in training, over the rocks' own scatter. The seismic cannot
# correct such an error, and a prior that holds more lets its noise into the low frequencies.
_LARGEST_BACKGROUND_ERROR = 1.0


class NearerBackgrounds(NamedTuple):
    """Training data whose backgrounds are never far off, and the error that they are spared."""

    training: TrainingData
    withheld_covariance: Array  # (3, 3), of ln vp, vs and density


def nearer_backgrounds(left_out: TrainingData, own: Array) -> NearerBackgrounds:
    """Draw the background at a well towards its own, if that of the other wells is far off.

    A well in other rock, tens of kilometres away, says little of the error near either. What is
    taken out here widens the stated intervals instead. `own` (well, 3, time) is ln of vp, vs and
    density of the background that has all wells.
    """
    logged = np.isfinite(left_out.logs)
    error = np.where(logged, left_out.block.background - own, 0)
    error_size, scatter = (
        np.linalg.norm(np.nan_to_num(values), axis=(1, 2))
        for values in (error, left_out.logs - own)
    )
    allowed = _LARGEST_BACKGROUND_ERROR * scatter
    if (error_size <= allowed).all():
        return NearerBackgrounds(left_out, np.zeros((3, 3)))
    kept = (allowed / np.maximum(error_size, allowed).clip(1e-30))[:, None, None]
    background = own + kept * (left_out.block.background - own)
    block = replace(left_out.block, background=background.astype(own.dtype))
    withheld = np.where(logged, np.sqrt(1 - kept**2) * error, np.nan)
    covariance = covariance_with_gaps(withheld.swapaxes(0, 1).reshape(3, -1))
    return NearerBackgrounds(replace(left_out, block=block), covariance)


def estimate_prior(
    training: TrainingData,
    measured: Array,
    checked: bool,
    forward_model: ForwardModel,
    terms: int | None,
) -> Prior:
    """Estimate how the rocks scatter about the background, from the logs.

    `measured` (well, 3, time) is False where a relation stands in for a log. If `checked`, the
    background at each well was made without it, so that its error is part of the scatter; if not, a
    rule of thumb stands in. The correlation in time has so many `terms`, or as fit best.

    Notes
    -----
    As in Buland and Omre, the covariance of ln vp, vs and density is one 3 x 3 matrix times one
    correlation in time, and both come from the logs. The correlation is fitted to vp and vs. The
    exponent ν is that of a power law of density in vs, as in Lu.

    References
    ----------
    Buland and Omre (2003), Bayesian linearized AVO inversion, "Prior model estimation".

    Lu, Seismic ray impedance inversion, PhD thesis, Imperial College London, section 1.3.
    """
    logs = training.logs
    # A curve that a relation filled has no scatter of its own, so it counts only as a last resort.
    logged_enough = measured.sum(axis=(0, 2), keepdims=True) > _TOO_FEW_SAMPLES
    departures = np.where(measured | ~logged_enough, logs, np.nan) - training.block.background
    relation_error = np.diag(np.where(logged_enough.ravel(), 0, _RELATION_STD) ** 2)
    covariance = covariance_with_gaps(departures.swapaxes(0, 1).reshape(3, -1))
    covariance += relation_error + _LEAST_STD**2 * np.eye(3)
    unchecked = relation_error
    if not checked:
        unchecked = relation_error + _UNCHECKED_SHARE**2 * covariance
    dt, highest = forward_model.sample_interval, forward_model.highest_frequency
    *ranges, share = fit_correlation(departures[:, :2], dt, terms, highest)
    vs, density = np.exp(logs[:, 1:]).swapaxes(0, 1)
    nu = estimate_nu(vs, density) if np.nanstd(vs) > _CONSTANT_VS else 0.0
    return Prior(nu, np.nanmean(logs, axis=(0, 2)), covariance, np.array(ranges), share, unchecked)


def reference_cdp_of(
    patches: list[StackedPatch],
    forward_model: ForwardModel,
    window: Structure,
    noise_range: int = 1,
) -> ReferenceCdp:
    """Find the median CDP of a sample of the survey, and how far its rocks and noise reach.

    `noise_range` is the CDPs over which the noise changes: 1 unless neighbours were mixed. The
    ranges that are returned are in line numbers.
    """
    sample = live_cdps(patches)
    weight = np.median(sample.weight, axis=0)
    ray_parameter = np.ma.median(np.ma.masked_invalid(sample.ray_parameter), axis=0).filled(0)
    background = np.ma.median(np.ma.masked_invalid(sample.background), axis=0).filled(np.nan)
    line_steps = np.array([step(window.inline), step(window.crossline)])
    samples = comparison_samples(forward_model.wavelet)
    signal_range = continuity(patches, window.dt, samples).signal_range
    centre = np.median(window.times(np.mean(window.window_at(sample.lines), axis=0)))
    middle = int(np.abs(sample.time[0] - centre).argmin())
    return ReferenceCdp(
        weight,
        ray_parameter,
        background,
        middle,
        line_steps * signal_range,
        line_steps * noise_range,
    )


def live_cdps(patches: list[StackedPatch]) -> Block:
    """One block of all CDPs in the patches that have some live seismic and a whole background."""
    block = concatenate_blocks([block for block, _ in patches])
    return block[block.weight.any(axis=(1, 2)) & np.isfinite(block.background).all(axis=(1, 2))]
