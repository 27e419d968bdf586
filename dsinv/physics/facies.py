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

NONE = -1  # the code of "none of these"
_CLASSIFIERS = ("gaussian", "kernel", "linear")
_MOST_CENTRES = 150
_STRANGE = 1e-4  # the prior probability of a rock that no well met
_WIDER = 4.0  # how much further than the wells' rocks such a one may lie


@dataclass(frozen=True)
class Densities:
    """Each facies is a mixture of Gaussians of one covariance."""

    codes: Array
    priors: Array
    covariances: Array  # (facies, attribute, attribute)
    centres: Array  # (centre, attribute)
    owners: Array  # (centre): the index of its facies

    @classmethod
    def fitted(cls, samples: Array, labels: Array, classifier: Classifier) -> "Densities":
        """From samples (sample, attribute). A rare facies borrows its spread from the others."""
        codes, counts = np.unique(labels, return_counts=True)
        groups, size = [samples[labels == code] for code in codes], samples.shape[1]
        scatters = np.array([(g - g.mean(axis=0)).T @ (g - g.mean(axis=0)) for g in groups])
        pooled = scatters.sum(axis=0) / counts.sum() + 1e-6 * np.diag(samples.var(axis=0) + 1e-12)
        covariances = (scatters + size * pooled) / (counts + size)[:, None, None]
        centres = [g.mean(axis=0, keepdims=True) for g in groups]
        if classifier == "linear":
            covariances[:] = pooled
        elif classifier == "kernel":
            centres = [
                g[np.unique(np.linspace(0, len(g) - 1, _MOST_CENTRES).astype(int))] for g in groups
            ]
            covariances *= np.array([len(c) ** (-2 / (size + 4)) for c in centres])[
                :, None, None
            ]  # Scott's
        owners = np.repeat(np.arange(codes.size), [len(c) for c in centres])
        return cls(
            codes.astype(int), counts / counts.sum(), covariances, np.concatenate(centres), owners
        )

    def probabilities(self, points: Array, response: Array, error: Array, scale: Array) -> Array:
        """(point, facies), with "none of these" first.

        Points (point, attribute) are `response` times the true attributes, plus an error whose
        covariance is `error` times each point's `scale`.
        """
        found, seen = [], self.centres @ response.T
        everything = np.cov(
            seen.T, aweights=(self.priors / np.bincount(self.owners))[self.owners], ddof=0
        )
        usual = response @ np.tensordot(self.priors, self.covariances, 1) @ response.T + everything
        middle = np.array([seen[self.owners == k].mean(axis=0) for k in range(self.codes.size)])
        mixtures = [(_STRANGE, self.priors[None] @ middle, _WIDER**2 * (usual + error))]
        for k, (prior, covariance) in enumerate(zip(self.priors, self.covariances, strict=True)):
            mixtures.append((prior, seen[self.owners == k], response @ covariance @ response.T))
        for prior, centres, covariance in mixtures:
            spreads, axes = linalg.eigh(covariance, error)
            # Not a matrix product, whose rounding would depend on how many points there are.
            turned = np.ascontiguousarray(
                np.sum([points[:, [j]] * row for j, row in enumerate(axes)], axis=0)
            )
            weights = np.full(len(centres), prior / len(centres))
            found.append(mixture_density(turned, scale, centres @ axes, weights, spreads.clip(0)))
        found[0] += 1e-300
        return np.transpose(found / np.sum(found, axis=0))


@dataclass(frozen=True)
class Facies:
    codes: Array  # of the probabilities; the first is -1, for "none of these"
    probability: Array  # (..., code, time)
    facies: Array  # (..., time): the most probable code; -1 also where an attribute is NaN


def classify(
    attributes: ArrayLike,
    samples: ArrayLike,
    labels: ArrayLike,
    *,
    method: Classifier = "gaussian",
    error: ArrayLike = 0.0,
) -> Facies:
    """Classify attributes (..., attribute, time) from samples (attribute, sample) with labels.

    "linear" is Lu's discriminant, for facies of one covariance; "gaussian" gives each its own; and
    "kernel" takes their densities as they are. `error` is the covariance of the attributes' errors,
    or their variances. Labels are whole numbers from zero.
    """
    values = as_series("attributes", attributes)
    known = np.atleast_2d(samples).T
    codes = np.asarray(labels)
    if method not in _CLASSIFIERS:
        raise InputError(f"There is no method '{method}'. {suggestion(method, _CLASSIFIERS)}")
    size = known.shape[1]
    if values.ndim < 2 or values.shape[-2] != size or codes.shape != known.shape[:1]:
        raise InputError(
            "attributes must be (..., attribute, time), and samples (attribute, label)."
        )
    usable = np.isfinite(known).all(axis=1) & np.isfinite(codes)
    if np.unique(codes[usable]).size < 2 or (codes[usable] < 0).any() or (codes[usable] % 1).any():
        raise InputError("labels must be whole numbers from zero, of two or more kinds.")
    densities = Densities.fitted(known[usable], codes[usable], method)
    noise = (
        np.diag(broadcast("error", error, (size,)))
        if np.ndim(error) < 2
        else broadcast("error", error, (size, size))
    )
    points = values.swapaxes(-1, -2).reshape(-1, size).astype(float)
    found = densities.probabilities(
        points, np.eye(size), noise + 1e-9 * densities.covariances[0], np.ones(len(points))
    )
    probability = found.reshape(*values.shape[:-2], values.shape[-1], -1).swapaxes(-1, -2)
    every = np.r_[NONE, densities.codes]
    return Facies(every, probability, every[np.nan_to_num(probability).argmax(axis=-2)])


def separation(first: ArrayLike, second: ArrayLike, *, among: ArrayLike | None = None) -> float:
    """Lu's measure of two groups (2, sample) in a crossplot, projected along its main axis.

    It is the gap between their means, over their mean standard deviation. The axis is that of the
    samples `among`, or else that along which the two groups spread. Each attribute counts in its
    own standard deviations, so units do not matter.
    """
    groups = [np.asarray(group, float) for group in (first, second)]
    if any(group.ndim != 2 or len(group) != 2 for group in groups):
        raise InputError("Each group must be (2, sample).")
    groups = [group[:, np.isfinite(group).all(axis=0)] for group in groups]
    if min(group.shape[1] for group in groups) < 2:
        raise InputError("Each group needs two or more samples.")
    spread = np.cov(groups[0]) + np.cov(groups[1]) if among is None else np.cov(np.asarray(among))
    units = np.sqrt(np.diag(spread)).clip(1e-150)
    across = np.linalg.eigh(spread / np.outer(units, units))[1][:, 0] / units
    a, b = (across @ group for group in groups)
    return float(abs(a.mean() - b.mean()) / max((a.std() + b.std()) / 2, 1e-300))
