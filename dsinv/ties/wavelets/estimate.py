"""The wavelets at the wells. By default Lu's workflow: a statistical one, a tie, a better one."""

from dataclasses import dataclass, replace

import numpy as np

from dsinv.modelling.forward_model import ForwardModel
from dsinv.modelling.modellers import Reflections
from dsinv.physics.arrays import Array
from dsinv.physics.wavelets import spectra
from dsinv.physics.wavelets.basics import rotated
from dsinv.physics.wavelets.coherence import coherence_wavelet
from dsinv.prestack.stacking import Stacking
from dsinv.ties import alignment
from dsinv.ties.sampling import SampledStacks
from dsinv.ties.settings import WaveletSettings
from dsinv.ties.wavelets import markov, matching, shapes
from dsinv.ties.wavelets.noise import LEAST_USEFUL_WEIGHT, Noise, estimate_noise, least_noise
from dsinv.ties.well_trace import WellTrace

# Rounds of fitting the wavelets: one at the first shifts, and one after the wells are tied again.
# More would let shifts and wavelets settle further, at the cost of a whole fit each.
_ROUNDS = 2
# The power of its relative noise by which a well's weight falls in the shift that all wells share.
# It is steeper than inverse variance, so that the clean ties hold the wavelet's time zero.
_NOISE_POWER = 4.0
# The least weight of a sample that holds a single trace, against 1 at the usual fold. Much noise
# does not stack out, so one trace of a high fold is not as much worse as the fold suggests.
_LEAST_WEIGHT = 0.1
# The exponent b in a reflectivity's power ~ frequency^b, where no well gives it: the low end of
# what logs show.
_USUAL_BLUE = 0.5
# The standard deviation, in stacks, of the Gaussian weights by which a coherence wavelet takes in
# its neighbours' data. Wider ones give steadier wavelets, but hide how they change with angle.
_NEIGHBOUR_STACKS = 1


@dataclass(frozen=True)
class WaveletEstimate:
    """The wavelets, with the shifts at which they tie the tie wells and the noise that is left."""

    wavelets: Array  # (stack, lag), in the amplitude of the data
    shifts: Array  # (tie well): ms to add to each well's times
    noise: Noise
    search: alignment.ShiftSearch  # by which other wells can be tied in the same way
    wavelet_std: Array | None = None  # only if they were sampled
    shift_std: Array | None = None


def forward_model_of(
    estimate: WaveletEstimate,
    stackings: list[Stacking],
    dt: float,
    reflections: Reflections,
) -> ForwardModel:
    """Make the model that the methods invert, from the wavelets and noise of all stacks.

    `stackings` say how those are made, in the same order, and `dt` is in ms. Each wavelet gets a
    peak of one, and its size becomes the amplitude scalar.
    """
    peaks = np.abs(estimate.wavelets).max(axis=1)
    return ForwardModel(
        sample_interval=dt,
        stack_centre=np.concatenate([stacking.centres for stacking in stackings]),
        stack_converted=reflections.converted,
        wavelet=estimate.wavelets / peaks[:, None],
        amplitude_scalar=peaks,
        noise=estimate.noise.std,
        least_weight=np.full(peaks.size, _LEAST_WEIGHT),
        white_share=estimate.noise.white_share,
        noise_correlation=estimate.noise.correlation,
        modeller=reflections.modeller,
    )


def first_shapes(
    well_traces: list[WellTrace], sample: SampledStacks, dt: float, settings: WaveletSettings
) -> tuple[Array, alignment.ShiftSearch]:
    """Find the shapes of the wavelets before any well tie: as stated, or from the stacks.

    Any tie wells give only the colour of the reflectivity, and `dt` is in ms. Returns wavelets
    (stack, lag) with a peak of one, of zero phase if the wells are to give that; and the shifts
    that a well tie may try.
    """
    dominant, bandwidth = spectra.dominant_frequency_and_bandwidth(sample.window, dt)
    length = spectra.wavelet_samples(settings.length, dominant, dt)
    search = alignment.ShiftSearch(dt, settings.max_shift, bandwidth)
    method = settings.chosen(bool(well_traces))
    if method in ("ricker", "file"):
        stacks = sample.window.shape[1]
        return shapes.stated_wavelets(settings, stacks, length, dt, dominant), search
    if settings.blue is not None:
        blue = settings.blue
    elif well_traces:
        series = [_logged_reflectivity(trace) for trace in well_traces]
        blue = spectra.blueness(np.array(series), dt, dominant)
    else:
        blue = _USUAL_BLUE
    wavelets = spectra.zero_phase_wavelets(sample.window, length, dt, dominant, blue)
    if method in ("constant-phase", "mixed-phase"):
        wavelets = shapes.with_statistical_phase(method, sample.long(), wavelets, dt)
    return wavelets, search


def takes_phase_from_wells(settings: WaveletSettings) -> bool:
    """Whether the wells give the wavelets' phase, and not only their polarity and gain."""
    return settings.chosen(with_wells=True) in ("wells", "coherence", "bayes")


def estimate_wavelets(
    well_traces: list[WellTrace], sample: SampledStacks, dt: float, settings: WaveletSettings
) -> WaveletEstimate:
    """Estimate the wavelet and the noise of each stack, and the shift of each tie well.

    The tie wells are not yet shifted. `sample` gives the first shapes, and `dt` is in ms.

    Notes
    -----
    As in Lu's workflow, wavelets from the statistics of the stacks are refined after a well tie.
    With the methods "wells", "coherence" and "bayes", the wells give the first shapes a constant
    phase and then change them. With the others they give only polarity and gain.

    References
    ----------
    Lu, Seismic ray impedance inversion, PhD thesis, Imperial College London, chapter 2.

    Walden and White (1998), Seismic wavelet estimation: a frequency domain solution to a
    geophysical noisy input-output problem, IEEE Transactions on Geoscience and Remote Sensing,
    287-297, for "coherence".
    """
    method = settings.chosen(with_wells=True)
    start, search = first_shapes(well_traces, sample, dt, settings)
    if takes_phase_from_wells(settings):
        phase, shifts = alignment.constant_phase(well_traces, start, search)
        start = rotated(start, phase) * spectra.taper(start.shape[1])
    else:
        polarities = np.array([0.0, 180.0])
        phase, shifts = alignment.constant_phase(well_traces, start, search, polarities)
        if phase == 180:
            start = -start

    def with_noise(wavelets: Array, shifts: Array, residuals: Array | None) -> WaveletEstimate:
        """The noise is that of the held-out `residuals`, or else of what the wavelets leave."""
        if residuals is None:
            residuals = _residuals(well_traces, shifts, wavelets)
        weights = _coverages(well_traces, shifts, start)
        noise = estimate_noise(residuals, weights, wavelets, least_noise(sample.window))
        return WaveletEstimate(wavelets, shifts, noise, search)

    wavelets = matching.scale_to_wells(well_traces, shifts, start, np.ones(len(well_traces)))
    estimate = with_noise(wavelets, shifts, None)
    for round_number in range(_ROUNDS):
        if round_number > 0:
            shifts = _refine_shifts(well_traces, estimate)
        noise = estimate.noise
        wavelets = matching.scale_to_wells(well_traces, shifts, start, noise.by_well)
        residuals = None
        if method == "coherence":
            wavelets = _coherence_wavelets(well_traces, shifts, wavelets, dt)
            wavelets = matching.scale_to_wells(well_traces, shifts, wavelets, noise.by_well)
        elif method in ("wells", "bayes"):
            wavelets, residuals = matching.match_to_wells(well_traces, shifts, wavelets, noise)
        estimate = with_noise(wavelets, shifts, residuals)
    if method == "bayes":
        return _sample_by_mcmc(well_traces, start, estimate)
    return estimate


def _logged_reflectivity(trace: WellTrace) -> Array:
    """A well's reflectivity (stack, time), NaN outside its tie interval."""
    series, _ = trace.sampled_reflectivity(0.0)
    return np.where(trace.well.is_tied(trace.time), series, np.nan)


def _residuals(well_traces: list[WellTrace], shifts: Array, wavelets: Array) -> Array:
    """The stacks less their synthetics (well, stack, time)."""
    ties = zip(well_traces, shifts, strict=True)
    return np.array([trace.amplitude - trace.synthetic(wavelets, shift) for trace, shift in ties])


def _coverages(well_traces: list[WellTrace], shifts: Array, wavelets: Array) -> Array:
    """The weight (well, stack, time) of each sample in the ties."""
    ties = zip(well_traces, shifts, strict=True)
    return np.array([trace.coverage(wavelets, shift) for trace, shift in ties])


def _refine_shifts(well_traces: list[WellTrace], estimate: WaveletEstimate) -> Array:
    """The shifts in ms (well) at which the wells tie best with the estimate's wavelets."""
    search = estimate.search
    best = [alignment.best_shift(trace, estimate.wavelets, search) for trace in well_traces]
    change = np.array(best) - estimate.shifts
    # A shift that all wells share is a delay of the wavelet, and is already settled.
    change -= np.average(change, weights=estimate.noise.by_well**-_NOISE_POWER)
    return (estimate.shifts + change).clip(-search.max_shift, search.max_shift)


def _coherence_wavelets(
    well_traces: list[WellTrace], shifts: Array, start: Array, dt: float
) -> Array:
    """Wavelets (stack, lag) by coherence matching; `start` if the ties are shorter than one.

    Each stack's wavelet takes in its neighbours' data, so that it varies smoothly.
    """
    stacks, length = start.shape
    wavelets = start.copy()
    live = _coverages(well_traces, shifts, start) > LEAST_USEFUL_WEIGHT
    if live.sum() < length:
        return wavelets
    peaks = np.abs(start).max(axis=1)
    traces = np.where(live, [trace.amplitude for trace in well_traces], np.nan) / peaks[:, None]
    ties = zip(well_traces, shifts, strict=True)
    series = np.array([trace.sampled_reflectivity(shift)[0] for trace, shift in ties])
    for stack, peak in enumerate(peaks):
        apart = (np.arange(stacks) - stack) / _NEIGHBOUR_STACKS
        weight = np.exp(-(apart**2) / 2)[:, None]
        match = coherence_wavelet(weight * traces, weight * series, dt=dt, length=(length - 1) * dt)
        wavelets[stack] = peak * match.wavelet
    return wavelets


def _sample_by_mcmc(
    well_traces: list[WellTrace], start: Array, estimate: WaveletEstimate
) -> WaveletEstimate:
    """The posterior's means and spreads, under a prior about the first shapes `start`."""
    shifts, noise = estimate.shifts, estimate.noise
    prior_mean = matching.scale_to_wells(well_traces, shifts, start, noise.by_well)
    posterior = markov.sample_posterior(
        well_traces, shifts, prior_mean, noise, estimate.search.max_shift
    )
    return replace(
        estimate,
        wavelets=posterior.wavelets,
        wavelet_std=posterior.wavelet_std,
        shifts=posterior.shifts,
        shift_std=posterior.shift_std,
        noise=posterior.noise,
    )
