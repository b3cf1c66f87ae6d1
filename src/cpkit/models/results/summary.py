"""A model in a few lines, for a terminal or a notebook."""

import html
from typing import Any

import numpy as np

from cpkit.models.results.diagnosed import Diagnosed, significance_of

Facts = list[tuple[str, str]]
_MOST_NAMED = 15


def heading(model: Diagnosed) -> str:
    """Name the model and the shape of its data."""
    sizes = (f"{dim}: {model._size_text(mode)}" for mode, dim in enumerate(model._labels.dims))
    return f"{'Robust ' if model._settings['robust'] else ''}{model._title} ({', '.join(sizes)})"


def named(labels: Any) -> str:
    """List some samples, and count the rest."""
    more = f" and {len(labels) - _MOST_NAMED} more" * (len(labels) > _MOST_NAMED)
    return ", ".join(map(str, labels[:_MOST_NAMED])) + more


def facts(model: Diagnosed) -> Facts:
    """Return the lines of the summary."""
    settings = model._settings
    outliers = model.outliers
    kinds, counts = np.unique(outliers["kind"].values, return_counts=True)
    standing = outliers[model.sample_dim].values[significance_of(outliers)[1]]
    fit = f"{model.fit_percent:.4f}%, sse {model.sse:.7g}"
    if settings["robust"]:
        fit += f" ({model.inlier_fit_percent:.4f}% among the samples within the cutoff)"
    constraints = (
        f"{dim} {' and '.join(words)}"
        for mode, dim in enumerate(model._labels.dims)
        if (words := model._words(mode))
    )
    ended = "converged" if model.converged else "NOT converged"
    starts = len(model._trace.starts["start"][1])
    lines = {
        "preprocessing": model._preprocessing._names(),
        "constraints": ", ".join(constraints),
        "penalty": ", ".join(
            f"{kind} {strength:g}"
            + f" on {dim}" * (kind == "lasso")
            + " (chosen)" * (kind in settings["chosen_strengths"])
            for kind, strengths in settings.get("penalty", {}).items()
            for dim, strength in zip(model._labels.dims, strengths, strict=True)
            if strength
        ),
        "fit": fit + (", weighted" if settings["weighted"] else ""),
        "measures": f"R² {model.r_squared:.6f}, edf {model.edf}, GCV {model.gcv:.6g}",
        "solver": f"{settings['solver']}, best of {starts}: {ended} in {model.n_iter} iterations",
        "stand out": named(standing) or "none",
        "samples": ", ".join(f"{n} {kind}" for kind, n in zip(kinds, counts, strict=True)),
    }
    if model._sharing is not None:
        sharing = named(outliers[model.sample_dim].values[model._sharing])
        lines["finding"] = f"the rejected samples {sharing} share one further component"
    if model._cells is not None:
        lines["cells"] = f"{100 * model._cells.outlying.mean():.2g}% outlying"
    return model._facts([(name, text) for name, text in lines.items() if text])


def as_text(title: str, lines: Facts) -> str:
    """Lay the facts out in two columns."""
    width = max(len(name) for name, _ in lines)
    return "\n  ".join([title, *(f"{name:{width}}  {text}" for name, text in lines)])


def as_html(title: str, lines: Facts) -> str:
    """Lay the facts out as a table, in which labels stay text."""
    left = 'style="text-align: left"'
    rows = (
        f"<tr><th {left}>{name}</th><td {left}>{html.escape(text)}</td></tr>"
        for name, text in lines
    )
    return f"<table><caption {left}><b>{html.escape(title)}</b></caption>{''.join(rows)}</table>"
