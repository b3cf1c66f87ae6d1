"""The usual reasons why a rank is hard to find, each with its cure."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from cpkit.models.fitting.outcome import offering_what_applies
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice, without_remedies
from cpkit.validate.inner_filter import SPECTRAL_MODES, InnerFilter
from cpkit.validate.weighing import Standing

# A component is carried by few samples if they are fewer than this, and than this share of all.
_FEW_SAMPLES, _FEW_SHARE = 3.0, 0.2
# Scores that vary by less than this share of their mean are those of an offset.
_CONSTANT = 0.2
# Among at least so many variables, this share of them dominates if it holds this much of the fit.
_LEAST_VARIABLES, _FEW_VARIABLES, _NEARLY_ALL = 4, 0.25, 0.85


def _degeneracy(near: Sequence[Standing]) -> Iterator[Notice]:
    for standing in [s for s in near if s.is_degenerate and s.adds_signal and s.is_large][:1]:
        model = standing.evidence.model
        dim = next((d for d in model.loading_dims if d != model.sample_dim), model.sample_dim)
        yield offering_what_applies(Notice("degenerate_rank", rank=standing.rank, dim=dim), model)


def _few_samples(near: Sequence[Standing]) -> Iterator[Notice]:
    for standing in near:
        model, fewest = standing.evidence.model, standing.evidence.measures.get("fewest_samples")
        inliers = model.inliers.values
        if standing.halves_agree or not fewest:
            continue
        if fewest < min(_FEW_SAMPLES, _FEW_SHARE * inliers.sum()):
            scores = model.factors[model.sample_dim][inliers]
            shares = scores.values**2 / (scores.values**2).sum(axis=0).clip(1e-300)
            rows = np.argsort(-shares[:, (shares**2).sum(axis=0).argmax()])[: round(fewest)]
            samples = list(scores[model.sample_dim].values[rows])
            is_classical = not model.settings["robust"]
            yield Notice(
                "carried_by_few", rank=standing.rank, samples=samples, is_classical=is_classical
            )
            return


def _scatter(below: Sequence[Standing]) -> Iterator[Notice]:
    if any(standing.evidence.has_doubt("bad_cells") for standing in below):
        are_scans = set(SPECTRAL_MODES) <= set(below[0].evidence.model.factors)
        notice = Notice("spent_on_cells", are_scans=are_scans)
        doubts = (doubt for standing in below for doubt in standing.evidence.doubts)
        is_advised = any("robust_cells" in remedy for d in doubts for remedy in d.remedies)
        yield notice if is_advised else without_remedies(notice, "robust_cells")


def _inner_filter(dimming: InnerFilter | None) -> Iterator[Notice]:
    if dimming is not None:
        yield Notice("inner_filter", rank=dimming.rank, is_sure=dimming.leaves_noise)


def _offset(model: Model) -> Iterator[Notice]:
    """Amounts and spectra have a natural zero, and are not centred."""
    settings = model.settings
    centred = any(step["kind"] == "center" for step in settings["preprocess"])
    has_zero = "nonneg" in str(settings.get("constraints")) or set(SPECTRAL_MODES) & set(
        model.factors
    )
    is_one_dense_tensor = not (settings.get("sparse") or settings.get("blocks"))
    if (
        centred
        or has_zero
        or not is_one_dense_tensor
        or model.row_dim is not None
        or len(set(model.loading_dims)) < 3
    ):
        return
    scores = model.factors[model.sample_dim].values[model.inliers.values]
    if (scores.std(axis=0) < _CONSTANT * np.abs(scores.mean(axis=0))).any():
        yield (Notice("not_centred", dim=model.sample_dim))


def _dominant_variables(model: Model) -> Iterator[Notice]:
    """Name the few variables that hold nearly all of the data, as by their large units."""
    kinds = {step["kind"] for step in model.settings["preprocess"]}
    if kinds & {"scale", "ilr", "clr"} or any(
        map(model.settings.get, ("weighted", "sparse", "loss", "blocks"))
    ):
        return
    for dim in (dim for dim in model.loading_dims if dim not in (model.sample_dim, model.row_dim)):
        labels = model.factors[dim][dim].values
        # Wavelengths and times share one unit.
        if labels.dtype.kind not in "UO" or len(labels) < _LEAST_VARIABLES:
            continue
        squares = (model.coordinates(cast(str, dim), "orthonormal").values ** 2).sum(axis=1)
        order = np.argsort(-squares)[: max(1, round(_FEW_VARIABLES * len(squares)))]
        shares = np.cumsum(squares[order]) / squares.sum()
        if shares[-1] >= _NEARLY_ALL:
            count = 1 + int(np.argmax(shares >= _NEARLY_ALL))
            names = list(labels[order[:count]])
            yield Notice(
                "dominant_variables", names=names, count=count, share=shares[count - 1], dim=dim
            )


def troubles_of(
    chosen: Standing, standings: Sequence[Standing], dimming: InnerFilter | None
) -> list[Notice]:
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
        *_dominant_variables(chosen.evidence.model),
    ]
