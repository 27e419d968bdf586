"""The statistics of the logs about the background, and the reference CDP."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsinv.earth.background_error import BackgroundError
from dsinv.earth.model import Earth
from dsinv.earth.scatter import LocalScatter
from dsinv.earth.structure import Structure
from dsinv.job.model import Job
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.methods.protocol import TrainingData
from dsinv.modelling.block import Block, concatenate_blocks
from dsinv.modelling.forward_model import ForwardModel
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import estimate_nu
from dsinv.physics.inversion.priors import fit_correlation
from dsinv.physics.statistics import covariance_with_gaps
from dsinv.physics.wells import resample
from dsinv.prestack.continuity import comparison_samples, continuity
from dsinv.prestack.protocol import StackedPatch
from dsinv.survey.grid import step
from dsinv.ties.tying import WellTies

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
    """Training data whose backgrounds are never far off, and the error that those have."""

    training: TrainingData
    background_covariance: Array  # (3, 3), of ln vp, vs and density


def nearer_backgrounds(left_out: TrainingData, own: Array) -> NearerBackgrounds:
    """Draw the background at a well towards its own, if that of the other wells is far off.

    A well in other rock, tens of kilometres away, says little of the error near either. `own`
    (well, 3, time) is ln of vp, vs and density of the background that has all wells.
    """
    logged = np.isfinite(left_out.logs)
    error = np.where(logged, left_out.block.background - own, 0)
    error_size, scatter = (
        np.linalg.norm(np.nan_to_num(values), axis=(1, 2))
        for values in (error, left_out.logs - own)
    )
    allowed = _LARGEST_BACKGROUND_ERROR * scatter
    kept = np.where(error_size > allowed, allowed / error_size.clip(1e-30), 1)[:, None, None]
    background = own + kept * (left_out.block.background - own)
    block = replace(left_out.block, background=background.astype(own.dtype))
    errors = np.where(logged, kept * error, np.nan).swapaxes(0, 1).reshape(3, -1)
    return NearerBackgrounds(replace(left_out, block=block), covariance_with_gaps(errors))


def estimate_prior(
    job: Job,
    training: TrainingData,
    background_covariance: Array,
    ties: WellTies,
    earth: Earth,
    forward_model: ForwardModel,
) -> Prior:
    """Estimate how the rocks scatter about the background, from the logs.

    `background_covariance` (3, 3) is that of the error of the backgrounds in the training data,
    which is part of the scatter. If no well could be left out of those, a rule of thumb stands in.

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
    departures = logs - training.block.background
    fill_variance = np.zeros(logs.shape)
    for own, number, time in zip(fill_variance, ties.tie_wells, training.block.time, strict=False):
        own[:] = resample(time, ties.wells[number].time, ties.wells[number].fill_variance)
    # A filled curve lacks a part of its scatter, and no well can show how well that is inverted.
    fill_error = np.diag(np.nanmean(fill_variance + 0 * logs, axis=(0, 2)))
    covariance = covariance_with_gaps(departures.swapaxes(0, 1).reshape(3, -1))
    covariance += fill_error + _LEAST_STD**2 * np.eye(3)
    unchecked = fill_error
    if job.background.cubes or not ties.can_leave_one_out:
        unchecked = fill_error + _UNCHECKED_SHARE**2 * covariance
    if ties.zero_phase:  # nothing shows that the result holds any of the rocks' scatter
        unchecked = unchecked + covariance
    dt, highest = forward_model.sample_interval, forward_model.highest_frequency
    *ranges, share = fit_correlation(departures[:, :2], dt, job.rocks.correlation_terms, highest)
    vs, density = np.exp(logs[:, 1:]).swapaxes(0, 1)
    nu = estimate_nu(vs, density) if np.nanstd(vs) > _CONSTANT_VS else 0.0
    wells = [well for well in ties.wells if well.name in earth.background.well_names]
    error = BackgroundError.of(earth.background, wells, earth.structure, job.background.cutoff)
    if job.background.cubes:  # of which the distance from the wells says nothing
        error = replace(error, across=np.zeros((3, 3)))
    return Prior(
        nu=nu,
        mean_logs=np.nanmean(logs, axis=(0, 2)),
        model_covariance=covariance,
        correlation_ranges=np.array(ranges),
        correlation_share=share,
        unchecked_covariance=unchecked,
        background_covariance=fill_error + background_covariance,
        scatter=LocalScatter.of(earth.background, wells, earth.structure, job.background.cutoff),
        background_error=error,
    )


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
