"""The statistics of the logs about the background, and the reference CDP."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsinv.earth.background_error import BackgroundError
from dsinv.earth.structure import Structure
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.methods.protocol import TrainingData
from dsinv.modelling.block import Block, concatenate_blocks
from dsinv.modelling.forward_model import ForwardModel
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import estimate_nu, log_property
from dsinv.physics.inversion.priors import fit_correlation
from dsinv.physics.shared_curve import MOST_WELLS, shared_curve
from dsinv.physics.statistics import covariance_with_gaps
from dsinv.prestack.continuity import comparison_samples, continuity
from dsinv.prestack.protocol import StackedPatch
from dsinv.survey.grid import step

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
_SCATTER_CELL = 200.0  # ms of a log that give one value of its scatter
_SCATTER_LIMITS = 0.6, 2.0  # of that, over the usual: other CDPs have beds that no well met


class NearerBackgrounds(NamedTuple):
    """Training data whose backgrounds are never far off, and the error that those have."""

    training: TrainingData
    background_covariance: Array  # (3, 3), of ln vp, vs and density


def nearer_backgrounds(left_out: TrainingData, own: Array) -> NearerBackgrounds:
    """Draw the background at a well towards its own, if that of the other wells is far off.

    A well in other rock, tens of kilometres away, says little of the error near either. `own`
    (well, 3, time) is ln of vp, vs and
    density of the background that has all wells.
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
    training: TrainingData,
    fill_variance: Array,
    checked: bool,
    forward_model: ForwardModel,
    terms: int | None,
    background_covariance: Array,
    background_error: BackgroundError,
) -> Prior:
    """Estimate how the rocks scatter about the background, from the logs.

    `fill_variance` (well, 3, time) is that of the error of filled logs. If `checked`, the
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
    departures = logs - training.block.background
    # A filled curve lacks a part of its scatter, and no well can show how well that is inverted.
    fill_error = np.diag(np.nanmean(fill_variance + 0 * logs, axis=(0, 2)))
    covariance = covariance_with_gaps(departures.swapaxes(0, 1).reshape(3, -1))
    covariance += fill_error + _LEAST_STD**2 * np.eye(3)
    unchecked = fill_error
    if not checked:
        unchecked = fill_error + _UNCHECKED_SHARE**2 * covariance
    dt, highest = forward_model.sample_interval, forward_model.highest_frequency
    *ranges, share = fit_correlation(departures[:, :2], dt, terms, highest)
    vs, density = np.exp(logs[:, 1:]).swapaxes(0, 1)
    nu = estimate_nu(vs, density) if np.nanstd(vs) > _CONSTANT_VS else 0.0
    return Prior(
        nu=nu,
        mean_logs=np.nanmean(logs, axis=(0, 2)),
        model_covariance=covariance,
        correlation_ranges=np.array(ranges),
        correlation_share=share,
        unchecked_covariance=unchecked,
        background_covariance=fill_error + background_covariance,
        scatter_time=np.zeros(1),
        scatter=np.ones(1),
        background_error=background_error,
    )


def with_changing_scatter(prior: Prior, at_wells: TrainingData, trained: Array, dt: float) -> Prior:
    """Let the rocks' scatter change with time, if the wells share such a change.

    `at_wells` has all their logs, about their own background. The prior was estimated where
    `trained` (well, time) is True. `dt` is in ms.
    """
    squares = log_property("p_impedance", at_wells.logs - at_wells.block.background) ** 2
    time, cells = at_wells.block.time[0], []
    for number, own in enumerate(squares[:MOST_WELLS]):
        logged = np.flatnonzero(np.isfinite(own))
        for cell in np.array_split(logged, max(round(logged.size * dt / _SCATTER_CELL), 1)):
            cells.append((time[cell].mean(), np.log(own[cell].mean() + _LEAST_STD**2), number))
    knots = time[:: max(round(_SCATTER_CELL / 4 / dt), 1)]
    variance = np.exp(shared_curve(*np.transpose(cells), knots))
    variance /= np.interp(at_wells.block.time[trained], knots, variance).mean()
    return replace(prior, scatter_time=knots, scatter=np.sqrt(variance).clip(*_SCATTER_LIMITS))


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
