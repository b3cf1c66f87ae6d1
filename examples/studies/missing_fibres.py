"""CP of incomplete tensors, after the design of Acar, Dunlavy, Kolda and Mørup (2011)."""

import numpy as np


def tensor_of(factors):
    return np.einsum("ir,jr,kr->ijk", *factors)


def make(*, seed, shape, rank, noise, missing, gaps):
    """Draw normal loadings of unit length, add noise, and take out cells or whole fibres."""
    random = np.random.default_rng(seed)
    factors = [random.standard_normal((length, rank)) for length in shape]
    factors = [matrix / np.linalg.norm(matrix, axis=0) for matrix in factors]
    signal, errors = tensor_of(factors), random.standard_normal(shape)
    x = signal + noise * np.linalg.norm(signal) / np.linalg.norm(errors) * errors
    while True:
        gone = random.random(shape[:2] if gaps == "fibres" else shape) < missing
        # A slab that is wholly missing could not be fitted by anyone.
        if all(
            not np.moveaxis(gone, mode, 0).reshape(n, -1).all(axis=1).any()
            for mode, n in enumerate(gone.shape)
        ):
            x[gone] = np.nan
            return x, factors


def imputing_als(x, rank, *, seed, report_loss, sweeps):
    """Fill the gaps from the model before each sweep of alternating least squares."""
    random, values = np.random.default_rng(seed), np.asarray(x)
    seen = ~np.isnan(values)
    filled = np.where(seen, values, 0)
    factors = [random.standard_normal((length, rank)) for length in values.shape]
    for _ in range(sweeps):
        for mode in range(3):
            first, second = factors[:mode] + factors[mode + 1 :]
            product = np.einsum("ijr,jr->ir", np.moveaxis(filled, mode, 0) @ second, first)
            factors[mode] = product @ np.linalg.pinv((first.T @ first) * (second.T @ second))
        fitted = tensor_of(factors)
        filled = np.where(seen, values, fitted)
        report_loss(np.sum((filled - fitted) ** 2))
    return factors


def draw(scores):
    """Plot the median factor match score against the share that is missing."""
    from matplotlib.figure import Figure

    figure = Figure((7, 3), layout="constrained")
    axes = figure.subplots(1, scores["gaps"].nunique(), sharey=True, squeeze=False)[0]
    for ax, (gaps, rows) in zip(axes, scores.groupby("gaps"), strict=True):
        medians = rows.groupby(["missing", "solver"])["factor_match_score"].median().unstack()
        for solver, own in medians.items():
            ax.plot(100 * own.index, own, marker="o", label=solver)
        ax.set(title=f"Missing {gaps}", xlabel="Missing (%)")
    axes[0].set_ylabel("Factor match score")
    axes[0].legend()
    return figure
