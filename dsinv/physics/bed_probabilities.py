"""The probability of each facies down a trace whose beds follow a Markov chain."""

import numpy as np

from dsinv.physics.arrays import Array

_LEAST_CHANCE = 1e-12  # of any contact, so that no evidence leaves a trace without an answer


def probabilities_down_traces(
    likelihood: Array, transitions: Array, shares: Array, zone: Array
) -> Array:
    """Weigh every sequence of facies, by the forward-backward algorithm.

    Parameters
    ----------
    likelihood : ndarray, shape (cdp, time, facies)
        Of what each sample shows, if it is of the facies. One at each sample must be positive.
    transitions : ndarray, shape (zone, upper facies, lower facies)
        The chance of each facies in a sample of the zone, under each in the sample above.
    shares : ndarray, shape (zone, facies)
        The prior probabilities of the first sample.
    zone : ndarray of int, shape (cdp, time)
        The zone of each sample.

    Returns
    -------
    ndarray, shape (cdp, time, facies)
        The probabilities, given all samples of the trace.
    """
    transitions, likelihood = transitions + _LEAST_CHANCE, _normalised(likelihood)
    from_above, from_below = np.empty(likelihood.shape), np.ones(likelihood.shape)
    from_above[:, 0] = _normalised((shares[zone[:, 0]] + _LEAST_CHANCE) * likelihood[:, 0])
    # No matrix products, whose rounding would depend on how many CDPs there are.
    for sample in range(1, zone.shape[1]):
        prior = (from_above[:, sample - 1, :, None] * transitions[zone[:, sample]]).sum(axis=1)
        from_above[:, sample] = _normalised(prior * likelihood[:, sample])
    for sample in range(zone.shape[1] - 1, 0, -1):
        below = (from_below[:, sample] * likelihood[:, sample])[:, None]
        from_below[:, sample - 1] = _normalised((transitions[zone[:, sample]] * below).sum(axis=2))
    return _normalised(from_above * from_below)


def _normalised(values: Array) -> Array:
    values = np.ascontiguousarray(values)  # so that every sum is taken in the same order
    return values / values.sum(axis=-1, keepdims=True)
