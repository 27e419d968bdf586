"""Facies from attributes: their densities, probabilities and separation (Lu, 1.4 and 4.3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from dsinv.errors import InputError, suggestion
from dsinv.kernels.mixtures import mixture_density
from dsinv.physics.arrays import Array, as_series, broadcast

Classifier = Literal["gaussian", "kernel", "linear"]

NO_FACIES = -1  # the code of "none of these"
_CLASSIFIERS = ("gaussian", "kernel", "linear")
# Of a facies' kernel density: more follow its shape, and cost time at each point.
_MOST_CENTRES = 150
UNKNOWN_PRIOR = 1e-4  # the prior probability of a rock that no well met
UNKNOWN_SPREAD = 4.0  # how many times further than the wells' rocks such a one may lie
# Two floors that keep a covariance invertible, and are too small to change a class.
_VARIANCE_FLOOR = 1e-6  # of each attribute's variance, added to the pooled covariance
_ERROR_FLOOR = 1e-9  # of a facies' covariance, added to that of the errors


@dataclass(frozen=True)
class FaciesDensities:
    """The probability density of each facies, as a mixture of Gaussians of one covariance."""

    codes: Array  # (facies)
    priors: Array  # (facies): its share of the samples
    covariances: Array  # (facies, attribute, attribute)
    centres: Array  # (centre, attribute)
    owners: Array  # (centre): the index of its facies

    @classmethod
    def fitted(cls, samples: Array, labels: Array, classifier: Classifier) -> "FaciesDensities":
        """Fit the densities to samples (sample, attribute) with the facies codes `labels` (sample).

        A rare facies borrows its spread from the others. `classify` describes the classifiers.
        """
        codes, counts = np.unique(labels, return_counts=True)
        attributes = samples.shape[1]
        groups = [samples[labels == code] for code in codes]
        scatters = np.array([(g - g.mean(axis=0)).T @ (g - g.mean(axis=0)) for g in groups])
        floor = _VARIANCE_FLOOR * np.diag(samples.var(axis=0) + 1e-12)
        pooled = scatters.sum(axis=0) / counts.sum() + floor
        # The pooled covariance counts as one more sample for each attribute.
        covariances = (scatters + attributes * pooled) / (counts + attributes)[:, None, None]
        centres = [group.mean(axis=0, keepdims=True) for group in groups]
        if classifier == "linear":
            covariances[:] = pooled
        elif classifier == "kernel":
            centres = [
                group[np.unique(np.linspace(0, len(group) - 1, _MOST_CENTRES).astype(int))]
                for group in groups
            ]
            scotts_factors = np.array([len(c) ** (-2 / (attributes + 4)) for c in centres])
            covariances *= scotts_factors[:, None, None]
        owners = np.repeat(np.arange(codes.size), [len(c) for c in centres])
        return cls(
            codes.astype(int), counts / counts.sum(), covariances, np.concatenate(centres), owners
        )

    def probabilities(self, points: Array, response: Array, error: Array, scale: Array) -> Array:
        """Compute the probability of each facies, from attributes that are blurred and noisy.

        Parameters
        ----------
        points : ndarray, shape (point, attribute)
            The observed attributes: `response` times the true ones, plus an error.
        response : ndarray, shape (attribute, attribute)
            What an inversion makes of the true attributes.
        error : ndarray, shape (attribute, attribute)
            The covariance of the error.
        scale : ndarray, shape (point,)
            The factor on that covariance at each point.

        Returns
        -------
        ndarray, shape (point, facies + 1)
            Probabilities that sum to one, with "none of these" first.
        """
        centres = self.centres @ response.T
        centres_by_facies = [centres[self.owners == facies] for facies in range(self.codes.size)]

        def weighted_density(prior: float, means: Array, covariance: Array) -> Array:
            return noisy_density(points, means, covariance, error, scale, prior)

        # "None of these" is one wide Gaussian around all the facies.
        centre_priors = (self.priors / np.bincount(self.owners))[self.owners]
        between_centres = np.cov(centres.T, aweights=centre_priors, ddof=0)
        around_centres = response @ np.tensordot(self.priors, self.covariances, 1) @ response.T
        overall_mean = self.priors[None] @ np.array([c.mean(axis=0) for c in centres_by_facies])
        wide = UNKNOWN_SPREAD**2 * (around_centres + between_centres + error)
        # Where every density underflows to zero, the tiny addition makes it the answer.
        densities = [weighted_density(UNKNOWN_PRIOR, overall_mean, wide) + 1e-300]
        for prior, means, covariance in zip(
            self.priors, centres_by_facies, self.covariances, strict=True
        ):
            densities.append(weighted_density(prior, means, response @ covariance @ response.T))
        return np.transpose(densities / np.sum(densities, axis=0))


def noisy_density(
    points: Array, centres: Array, covariance: Array, error: Array, scale: Array, total: float = 1.0
) -> Array:
    """The density (point) at points (point, attribute) of a mixture with the weight `total`.

    It has a Gaussian at each of `centres` (centre, attribute), whose covariance is `covariance`
    plus `scale` (point) times `error`. The density is for units in which `error` is the identity.
    """
    # Along these axes the error's covariance is the identity, and the other is diagonal.
    variances, axes = linalg.eigh(covariance, error)
    # Not a matrix product, whose rounding would depend on how many points there are.
    along_axes = np.ascontiguousarray(
        np.sum([points[:, [j]] * row for j, row in enumerate(axes)], axis=0)
    )
    weights = np.full(len(centres), total / len(centres))
    return mixture_density(along_axes, scale, centres @ axes, weights, variances.clip(0))


@dataclass(frozen=True)
class Facies:
    """The result of `classify`.

    Attributes
    ----------
    codes : ndarray of int, shape (code,)
        The facies of each probability. The first is -1, for "none of these".
    probability : ndarray, shape (..., code, time)
        Probabilities that sum to one over the codes. NaN where an attribute is NaN.
    facies : ndarray of int, shape (..., time)
        The most probable code. It is -1 also where an attribute is NaN.
    """

    codes: Array
    probability: Array
    facies: Array


def classify(
    attributes: ArrayLike,
    samples: ArrayLike,
    labels: ArrayLike,
    *,
    method: Classifier = "gaussian",
    error: ArrayLike = 0.0,
) -> Facies:
    """Classify attributes into facies by Bayes's rule, from labelled samples such as logs.

    Parameters
    ----------
    attributes : array_like, shape (..., attribute, time)
        The values to classify, such as ln P-impedance and ln Vp/Vs, in any units.
    samples : array_like, shape (attribute, sample)
        The same attributes in the same units, where the facies is known. Samples that hold NaN are
        left out.
    labels : array_like, shape (sample,)
        Each sample's facies, as whole numbers from zero, of two or more kinds. NaN is left out.
    method : {"gaussian", "kernel", "linear"}
        "linear" is Lu's discriminant, for Gaussian facies of one covariance; "gaussian" gives each
        its own; and "kernel" takes their densities as they are, smoothed by Scott's rule.
    error : float, or array_like of shape (attribute,) or (attribute, attribute)
        The variances of the errors in `attributes`, or their covariance.

    Returns
    -------
    Facies
        The `codes`, the `probability` (..., code, time) of each, and the most probable `facies`
        (..., time).

    Notes
    -----
    With each facies' share q of the samples, and its density f widened by `error`::

        probability of facies k = q_k f_k(x) / sum of q_j f_j(x)

    The sum includes "none of these", with a share of 0.0001 and a Gaussian four times as wide as
    all the samples. It takes the points that lie far from every facies.

    References
    ----------
    Lu, X., Seismic ray impedance inversion: PhD thesis, Imperial College London, section 4.3, for
    the linear discriminant.
    """
    values = as_series("attributes", attributes)
    training = np.atleast_2d(samples).T
    codes = np.asarray(labels)
    if method not in _CLASSIFIERS:
        raise InputError(f"There is no method '{method}'. {suggestion(method, _CLASSIFIERS)}")
    size = training.shape[1]
    if values.ndim < 2 or values.shape[-2] != size or codes.shape != training.shape[:1]:
        raise InputError(
            "attributes must be (..., attribute, time), and samples (attribute, label)."
        )
    usable = np.isfinite(training).all(axis=1) & np.isfinite(codes)
    training, codes = training[usable], codes[usable]
    if np.unique(codes).size < 2 or (codes < 0).any() or (codes % 1).any():
        raise InputError("labels must be whole numbers from zero, of two or more kinds.")
    densities = FaciesDensities.fitted(training, codes, method)
    if np.ndim(error) < 2:
        error_covariance = np.diag(broadcast("error", error, (size,)))
    else:
        error_covariance = broadcast("error", error, (size, size))
    points = values.swapaxes(-1, -2).reshape(-1, size).astype(float)
    by_point = densities.probabilities(
        points,
        response=np.eye(size),
        error=error_covariance + _ERROR_FLOOR * densities.covariances[0],
        scale=np.ones(len(points)),
    )
    probability = by_point.reshape(*values.shape[:-2], values.shape[-1], -1).swapaxes(-1, -2)
    all_codes = np.r_[NO_FACIES, densities.codes]
    return Facies(all_codes, probability, all_codes[np.nan_to_num(probability).argmax(axis=-2)])


def separation(first: ArrayLike, second: ArrayLike, *, among: ArrayLike | None = None) -> float:
    """Measure how far apart two groups lie in a crossplot, across its main axis.

    Parameters
    ----------
    first, second : array_like, shape (2, sample)
        The two attributes of each group, in any units. Samples that hold NaN are left out.
    among : array_like, shape (2, sample), optional
        The samples, without NaN, whose trend is the main axis. By default it is the axis along
        which the two groups spread about their own means.

    Returns
    -------
    float
        The gap between the groups, in standard deviations.

    Notes
    -----
    Each attribute counts in its own standard deviations, so units do not matter. The samples are
    projected along the main axis, which leaves each one's distance from it. With the mean M and
    the standard deviation σ of those distances in each group::

        separation = |M1 - M2| / ((σ1 + σ2) / 2)

    References
    ----------
    Lu, X., Seismic ray impedance inversion: PhD thesis, Imperial College London, section 4.3 for
    this ratio, and section 1.4 for the projection.
    """
    groups = [np.asarray(group, float) for group in (first, second)]
    if any(group.ndim != 2 or len(group) != 2 for group in groups):
        raise InputError("Each group must be (2, sample).")
    groups = [group[:, np.isfinite(group).all(axis=0)] for group in groups]
    if min(group.shape[1] for group in groups) < 2:
        raise InputError("Each group needs two or more samples.")
    spread = np.cov(groups[0]) + np.cov(groups[1]) if among is None else np.cov(np.asarray(among))
    stds = np.sqrt(np.diag(spread)).clip(1e-150)
    _, axes = np.linalg.eigh(spread / np.outer(stds, stds))
    across = axes[:, 0] / stds
    a, b = across @ groups[0], across @ groups[1]
    return float(abs(a.mean() - b.mean()) / max((a.std() + b.std()) / 2, 1e-300))
