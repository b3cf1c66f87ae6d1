"""The usual reasons why a rank is hard to find, each with its cure."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cpkit.models.fitting.patterns import BAD_CELLS
from cpkit.models.results.summary import named
from cpkit.validate.inner_filter import SPECTRAL_MODES, InnerFilter
from cpkit.validate.weighing import Standing

# A component is carried by few samples if they are fewer than this, and than this share of all.
_FEW_SAMPLES, _FEW_SHARE = 3.0, 0.2
# Scores that vary by less than this share of their mean are those of an offset.
_CONSTANT = 0.2


def _degeneracy(near: Sequence[Standing]) -> Iterator[str]:
    for standing in [s for s in near if s.is_degenerate and s.adds_signal and s.is_large][:1]:
        model = standing.evidence.model
        dim = next((d for d in model.loading_dims if d != model.sample_dim), model.sample_dim)
        yield (
            f"Rank {standing.rank} predicts better, but two of its components cancel each other "
            "(degeneracy), as when components interact. Scan again with one mode orthogonal, as in "
            f"constraints={{{dim!r}: 'orthogonal'}}, or fit a Tucker model."
        )


def _few_samples(near: Sequence[Standing]) -> Iterator[str]:
    for standing in near:
        model, fewest = standing.evidence.model, standing.evidence.measures.get("fewest_samples")
        inliers = model.inliers.values
        if standing.halves_agree or not fewest:
            continue
        if fewest < min(_FEW_SAMPLES, _FEW_SHARE * inliers.sum()):
            scores = model.factors[model.sample_dim][inliers]
            shares = scores.values**2 / (scores.values**2).sum(axis=0).clip(1e-300)
            rows = np.argsort(-shares[:, (shares**2).sum(axis=0).argmax()])[: round(fewest)]
            cure = "" if model.settings["robust"] else "fit with robust=True, or "
            yield (
                f"At rank {standing.rank}, one component is carried by only a few samples "
                f"({named(scores[model.sample_dim].values[rows])}), so others cannot confirm "
                f"it. Check those samples, and then {cure}measure more like them."
            )
            return


def _scatter(below: Sequence[Standing]) -> Iterator[str]:
    if any(BAD_CELLS in doubt for standing in below for doubt in standing.evidence.doubts):
        are_scans = set(SPECTRAL_MODES) <= set(below[0].evidence.model.factors)
        yield (
            "A few cells hold most of the residuals, and a component may be spent on such "
            f"{'scatter or ' * are_scans}spikes. Scan again with "
            f"{'preprocess=cpkit.MaskScatter() or ' * are_scans}robust=cpkit.Robust(cells=True)."
        )


def _inner_filter(dimming: InnerFilter | None) -> Iterator[str]:
    if dimming is not None:
        yield (
            "The stronger a sample, the more its scan is dimmed, as by the inner-filter effect. "
            f"That bends the spectra, and components beyond rank {dimming.rank} "
            f"{'only imitate' if dimming.leaves_noise else 'may only imitate'} it. Correct the "
            "scans by their absorbance, or dilute the samples."
        )


def _offset(model: Any) -> Iterator[str]:
    """Amounts and spectra have a natural zero, and are not centred."""
    settings = model.settings
    centred = any(step["kind"] == "center" for step in settings["preprocess"])
    has_zero = "nonneg" in str(settings.get("constraints")) or set(SPECTRAL_MODES) & set(
        model.factors
    )
    if centred or has_zero or model.row_dim is not None or len(set(model.loading_dims)) < 3:
        return
    scores = model.factors[model.sample_dim].values[model.inliers.values]
    if (scores.std(axis=0) < _CONSTANT * np.abs(scores.mean(axis=0))).any():
        yield (
            "The data are not centred, and a component is spent on what all samples share. "
            "Unless zero means that nothing is there, scan again with "
            f"preprocess=cpkit.Center({model.sample_dim!r})."
        )


def troubles_of(
    chosen: Standing, standings: Sequence[Standing], dimming: InnerFilter | None
) -> list[str]:
    """Name what stands in the way at the suggested rank, or at the next."""
    place = standings.index(chosen)
    if dimming is not None and dimming.leaves_noise:
        return list(_inner_filter(dimming))
    near = [chosen, *(s for s in standings[place + 1 :][:1] if s.adds_signal and s.is_large)]
    return [
        *_inner_filter(dimming),
        *_degeneracy(near),
        *_scatter(standings[: place + 1]),
        *_few_samples(near[:1] if chosen.is_sharp else near),
        *_offset(standings[0].evidence.model),
    ]
