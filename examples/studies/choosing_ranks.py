"""Rules for the number of components, after the design of Ceulemans and Kiers (2006), for CP."""

import numpy as np

import cpkit


def make(*, seed, shape, rank, noise_share):
    """Draw normal loadings, and add noise that is this share of the sum of squares."""
    random = np.random.default_rng(seed)
    factors = [random.standard_normal((length, rank)) for length in shape]
    signal, noise = np.einsum("ir,jr,kr->ijk", *factors), random.standard_normal(shape)
    noise *= (
        np.sqrt(noise_share / (1 - noise_share)) * np.linalg.norm(signal) / np.linalg.norm(noise)
    )
    return signal + noise, factors


def until_little_is_gained(x, rank, *, seed, percent):
    """Add components, up to ``rank``, for as long as each fits ``percent`` more of the data."""
    model = cpkit.parafac(x, 1, seed=seed)
    for count in range(2, rank + 1):
        larger = cpkit.parafac(x, count, seed=seed)
        if larger.fit_percent < model.fit_percent + percent:
            break
        model = larger
    return list(model.factors.values())
