"""The log-linearised Gaussian mixture network (LLGMN) of Tsuji et al."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...hal.ports import Floats

Labels = NDArray[np.intp]


def factor_pairs(inputs: int) -> tuple[Labels, Labels]:
    """Each term is a product of two of [1, x1, x2, ...]: the constant, the inputs, and their products."""
    first, second = np.triu_indices(inputs + 1)
    return first, second


def expand(standard: Floats) -> Floats:
    padded = np.c_[np.ones(len(standard)), standard]
    first, second = factor_pairs(standard.shape[1])
    return np.asarray(padded[:, first] * padded[:, second])


def _softmax(scores: Floats) -> Floats:
    shares = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Network:
    mean: Floats
    scale: Floats
    weights: Floats  # a row for each class and component; the last is zero
    components: int

    def terms(self, inputs: Floats) -> Floats:
        return expand((inputs - self.mean) / self.scale)

    def probabilities(self, inputs: Floats) -> Floats:
        shares = _softmax(self.terms(inputs) @ self.weights.T)
        return np.asarray(shares.reshape(len(inputs), -1, self.components).sum(axis=2))


def loss_and_gradient(
    flat: Floats, terms: Floats, own: NDArray[np.bool_], importance: Floats, decay: Floats
) -> tuple[float, Floats]:
    """Cross-entropy plus weight decay. `own` marks the units of each sample's class."""
    weights = np.vstack((flat.reshape(-1, terms.shape[1]), np.zeros(terms.shape[1])))
    shares = _softmax(terms @ weights.T)
    right = (shares * own).sum(axis=1) + 1e-300
    errors = (shares - shares * own / right[:, None]) * importance[:, None]
    # Decay towards the units' mean, so that it does not matter which class comes last.
    spread = weights - weights.mean(axis=0)
    loss = float(-importance @ np.log(right) + (decay * spread**2).sum())
    return loss, (errors.T @ terms + 2 * decay * spread)[:-1].ravel()


def train(inputs: Floats, labels: Labels, classes: int, components: int = 1, seed: int = 0) -> Network:
    """Each class counts equally, however many samples it has."""
    from scipy.optimize import minimize

    mean, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-6)
    terms = expand((inputs - mean) / scale)
    own = np.repeat(np.arange(classes), components) == labels[:, None]
    importance = 1 / (classes * np.bincount(labels, minlength=classes)[labels])
    # Small cohorts get more decay, and the products more than the inputs themselves.
    first, second = factor_pairs(inputs.shape[1])
    decay = max(0.5 / len(inputs), 5e-4) * np.where(second == 0, 0.01, np.where(first == 0, 1.0, 4.0))
    start = np.random.default_rng(seed).normal(0, 0.1, (classes * components - 1) * terms.shape[1])
    found = minimize(
        loss_and_gradient, start, (terms, own, importance, decay), "L-BFGS-B", True, options={"maxiter": 500}
    )
    return Network(
        mean, scale, np.vstack((found.x.reshape(-1, terms.shape[1]), np.zeros(terms.shape[1]))), components
    )
