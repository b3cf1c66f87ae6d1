"""A paragraph on what an analysis did, as a paper's methods would have it."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from cpkit.analysis.data import Prepared
from cpkit.analysis.description import gaps_text, rank_text, size_text
from cpkit.analysis.findings import Findings
from cpkit.analysis.spec import Spec
from cpkit.analysis.steps import LEVEL, Decision
from cpkit.models.cp.count_result import CountModel
from cpkit.models.declared import options_of
from cpkit.models.results import summary
from cpkit.models.results.model import Model
from cpkit.notices.wording import listed_with
from cpkit.report.pages import references
from cpkit.validate.choice import is_stable
from cpkit.validate.evidence import STABLE_HALVES
from cpkit.version import __version__

_MODELS = {
    "parafac": "A PARAFAC model (Harshman 1970; Carroll and Chang 1970)",
    "tucker": "A Tucker model (Tucker 1966; Kroonenberg and De Leeuw 1980)",
    "parafac2": "A PARAFAC2 model (Kiers et al. 1999)",
    "sca": "A simultaneous component model (Timmerman and Kiers 2003)",
    "indscal": "An INDSCAL model (Carroll and Chang 1970)",
    "coupled": "A coupled model (Acar et al. 2011)",
    "mcr": "A multiway covariates regression (Smilde and Kiers 1999)",
    "npls": "An N-PLS regression (Bro 1996)",
}
_SOLVERS = {
    "auto": "least squares",
    "als": "alternating least squares",
    "atld": "ATLD (Wu et al. 1998)",
    "swatld": "SWATLD (Chen et al. 2000)",
    "int": "SWATLD and then alternating least squares (Simonacci and Gallo 2019)",
    "int2": "ATLD and then alternating least squares (Simonacci and Gallo 2020)",
}
_STEPS = {
    "mask": "scatter was masked ({by})",
    "center": "the data were centred across {mode} by the {by}",
    "scale": "the data were scaled within {mode} by the {by}",
    "ilr": "isometric log-ratios were taken over {mode} (Egozcue et al. 2003)",
    "clr": "centred log-ratios were taken over {mode} (Aitchison 1986)",
}
_SIZES = {"rms": "root mean square", "sd": "standard deviation", "mad": "MAD", "qn": "Qn"}
_WORDS = {"nonneg": "non-negative", "pattern": "zero in given places"}


def _of_data(spec: Spec, prepared: Prepared, model: Model) -> Iterator[str]:
    x = prepared.reading.data
    size = size_text(x)
    if isinstance(x, xr.DataArray):
        size = f"an array of size {' × '.join(map(str, x.shape))} ({' × '.join(map(str, x.dims))})"
    yield f"The data formed {size}, with {gaps_text(x)}."
    if spec.couple:
        others = listed_with(list(spec.couple))
        yield f"They were coupled with {others}, after scaling each block to a sum of squares of 1."
    for mode, labels in spec.drop.items():
        left_out = listed_with(labels if isinstance(labels, list) else [labels])
        yield f"Of the mode {mode}, {left_out} had been left out."
    if prepared.corrected is not None:
        yield "The scans were corrected as in Murphy et al. (2013)."
    yield from getattr(x, "attrs", {}).get("corrections", "").splitlines()
    for block in model.settings.get("blocks") or [model.settings]:
        dims, steps = list(model.factors), []
        dims = [dims[mode] for mode in block.get("modes", range(len(dims)))]
        for step in block.get("preprocess") or ():
            mode = "the whole array" if step["mode"] is None else dims[step["mode"]]
            by = _SIZES.get(step["by"], step["by"])
            steps.append(_STEPS[step["kind"]].format(mode=mode, by=by))
        where = f" of the block {block['name']}" if "name" in block else ""
        if steps:
            yield f"Before the fit{where}, {', and then '.join(steps)}."


def _of_constraints(model: Model) -> Iterator[str]:
    by_words: dict[str, list[Any]] = {}
    for dim, words in zip(model.factors, model.settings.get("constraints") or (), strict=False):
        if words:
            by_words.setdefault(listed_with([_WORDS.get(w, w) for w in words]), []).append(dim)
    for words, dims in by_words.items():
        cited = " (Bro and De Jong 1997)" * (words == _WORDS["nonneg"])
        yield f"The loadings of {listed_with(dims)} were kept {words}{cited}."


def _of_fit(kind: str, decision: Decision) -> Iterator[str]:
    settings, rank = decision.model.settings, rank_text(decision.rank)
    own = [
        f"{n} {settings[n]}"
        for n in ("kind", "structure", "alpha", "rotation")
        if n in options_of(kind) and settings[n] is not None
    ]
    details = f" ({', '.join(own)})" if own else ""
    name = _MODELS.get(kind, f"A {kind} model")
    text = f"{name} of rank {rank}{details} was fitted with cpkit {__version__}"
    if "solver" in options_of(kind):
        solver = _SOLVERS.get(settings["solver"], settings["solver"])
        if settings.get("loss"):
            solver = "maximum likelihood for Poisson counts (Chi and Kolda 2012)"
        starts = (
            f"as the best of {n} starts"
            if (n := decision.model.starts.sizes["start"]) > 1
            else "from one start"
        )
        text += f" by {solver}, {starts}, to a relative change of {settings['tol']:g} in the loss"
    yield f"{text}."
    if settings["weighted"]:
        yield "The cells were weighted."
    if penalty := dict(summary.facts(decision.model)).get("penalty"):
        yield f"The penalty was {penalty.replace('(chosen)', '(chosen on held-out cells)')}."
    if not settings.get("loss"):
        yield from _of_constraints(decision.model)
    if robust := settings["robust"]:
        inliers = decision.model.inliers
        yield (
            f"The fit was robust (Engelen and Hubert 2011), with a coverage of "
            f"{robust['coverage']:g}, and rests on {int(inliers.sum())} of the "
            f"{inliers.size} samples."
        )
        if (cells := decision.model.outlying_cells) is not None and cells.any():
            yield "Outlying cells were set aside too, much as in Hubert and Hirari (2024)."


def _of_rank(decision: Decision) -> Iterator[str]:
    table = decision.table
    if not table:
        return
    if "elbow" in table:
        yield "The ranks were chosen by the convex hull (Ceulemans and Kiers 2006)."
        return
    error = "deviance" if isinstance(decision.model, CountModel) else "error"
    measures = {
        "predicted_percent": "the cross-validated error of prediction",
        "held_out_error": f"the {error} on held-out cells",
        "core_consistency": "core consistency (Bro and Kiers 2003)",
        "split_half": "split-half analysis (Harshman and Lundy 1984)",
    }
    used = [
        text for name, text in measures.items() if name in table and table[name].notnull().any()
    ]
    yield (
        f"The rank was chosen among {listed_with(list(table['rank'].values))} by "
        f"{listed_with(used or ['the fit'])}{', on evidence that was not firm' * decision.weak}."
    )
    if (stable := is_stable(table, decision.rank)) is not None:
        yield (
            f"In most splits of the samples, the loadings of the two halves "
            f"{'agreed' if stable else 'did not agree'} to a congruence of {STABLE_HALVES:g}."
        )


def _of_checks(
    model: Model, resampled: Mapping[str, xr.Dataset], findings: Findings
) -> Iterator[str]:
    if validation := findings.validation:
        yield f"Predictions were cross-validated in {validation['fold'].max().item()} folds."
    if tests := findings.tests:
        yield (
            f"Scores were compared by {tests.attrs['by']} in {tests.attrs['n_permutations']:,} "
            "permutations, allowing for the number of components (Westfall and Young 1993)."
        )
    differing = (
        "its deviance, over the one expected, exceeded that of samples of like size"
        if isinstance(model, CountModel)
        else "its residuals or scores differed from those of the regular samples, found by a "
        "forward search (Atkinson et al. 2010)"
    )
    yield (
        f"A sample was taken to stand out if {differing}, at the 5% level after Bonferroni's "
        "correction."
    )
    if "bootstrap" in resampled:
        count = resampled["bootstrap"].attrs["n_resamples"]
        yield f"The loadings' {LEVEL:.0%} intervals come from {count} bootstrap resamples."
    if "jackknife" in resampled:
        yield "Each sample's influence was measured by the jackknife (Riu and Bro 2003)."


def methods_of(
    spec: Spec,
    prepared: Prepared,
    decision: Decision,
    resampled: Mapping[str, xr.Dataset],
    findings: Findings,
) -> tuple[str, list[str]]:
    """Return the paragraph, and the works that it cites."""
    paragraph = " ".join(
        [
            *_of_data(spec, prepared, decision.model),
            *_of_fit(prepared.task.kind, decision),
            *_of_rank(decision),
            *_of_checks(decision.model, resampled, findings),
        ]
    )
    plain = paragraph.replace("(", "")
    return paragraph, [work for words, work in references().items() if words in plain]
