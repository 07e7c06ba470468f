"""The likely size of each harmonic, by empirical Bayes: about a power of its order, with room for a few large ones."""

from typing import Any

import numpy as np

from ..._support.arguments import Floats

_HEIGHTS = np.exp(np.arange(-22, 0.1, 1.0))  # of the first harmonic's variance, over the largest that is possible
_DECAYS, _DECAY_PRIOR = np.arange(7.0), (3.0, 2.0)
_OWN_LOGS, _OWN_SPREAD = np.array([-4, -2.5, -1.2, 0, 1.2, 2.5, 4]), 2.0  # of one harmonic's factor on that law
_LEAST_EVIDENCE = 3.0  # for a cycle: the logarithm of its Bayes factor


def likely_variances(orders: Any, estimates: Floats, noise: Floats, largest: float) -> Floats:
    """For the waves of one cycle, from their estimates and the variances of those. All are 0 if it does not show."""
    distinct, firsts, harmonic = np.unique(orders, return_index=True, return_inverse=True)
    law = largest * np.multiply.outer(_HEIGHTS, distinct[None] ** -_DECAYS[:, None])
    variances = law[..., None] * np.exp(_OWN_LOGS)  # by height, decay, harmonic and own factor
    ratios = variances[:, :, harmonic] / noise[:, None]
    logs = np.add.reduceat(((estimates**2 / noise)[:, None] * ratios / (1 + ratios) - np.log1p(ratios)) / 2, firsts, 2)
    chances = np.exp(-((_OWN_LOGS / _OWN_SPREAD) ** 2) / 2)
    weights = np.exp(logs - (tops := logs.max(axis=-1, keepdims=True))) * (chances / chances.sum())
    evidence = (np.log(weights.sum(axis=-1)) + tops[..., 0]).sum(axis=-1)
    evidence -= ((_DECAYS - _DECAY_PRIOR[0]) / _DECAY_PRIOR[1]) ** 2 / 2
    best = np.unravel_index(evidence.argmax(), evidence.shape)
    found = np.exp(np.average(np.log(variances[best]), axis=-1, weights=weights[best]))
    return np.asarray(found[harmonic] * (evidence[best] > _LEAST_EVIDENCE))
