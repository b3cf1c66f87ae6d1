"""A paragraph on what an analysis did, as a paper's methods would have it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from cpkit.analysis.data import Prepared
from cpkit.analysis.data_methods import Methods, named, of_data, of_steps
from cpkit.analysis.description import rank_text
from cpkit.analysis.findings import Findings
from cpkit.analysis.spec import Spec, file_settings
from cpkit.analysis.steps import LEVEL, Decision
from cpkit.models.cp.count_result import CountModel
from cpkit.models.declared import options_of
from cpkit.models.registry import MODELS
from cpkit.models.results import summary
from cpkit.models.results.model import Model
from cpkit.notices.wording import listed_with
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
_KINDS = {
    "p": "SCA-P, in which the slices' profiles are free",
    "pf2": "SCA-PF2, in which all slices have the same correlations",
    "ind": "SCA-IND, in which the components are uncorrelated",
    "ecp": "SCA-ECP, in which all slices have the same covariances",
    "dissimilarity": "that for dissimilarities, which were squared and doubly centred",
    "similarity": "that for similarities",
}
_STRUCTURES = {"parafac": "PARAFAC", "parafac2": "PARAFAC2", "tucker": "Tucker"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_WORDS = {"nonneg": "non-negative", "pattern": "zero in given places"}


def _small(number: float) -> str:
    """Write 1e-08 as 10⁻⁸."""
    digits, _, power = f"{number:g}".partition("e")
    if not power:
        return digits
    return f"{digits} × " * (digits != "1") + "10" + str(int(power)).translate(_RAISED)


def _of_data(spec: Spec, prepared: Prepared, model: Model) -> Iterator[str]:
    yield from of_data(prepared.reading.data, spec)
    if spec.couple:
        others = listed_with(list(spec.couple))
        yield f"They were coupled with {others}, after scaling each block to a sum of squares of 1."
    for block in model.settings.get("blocks") or [model.settings]:
        dims = list(model.factors)
        dims = [dims[mode] for mode in block.get("modes", range(len(dims)))]
        where = f" of the block {block['name']}" if "name" in block else ""
        yield from of_steps(block.get("preprocess") or (), dims, where)


def _of_variant(kind: str, settings: Mapping[str, Any]) -> Iterator[str]:
    own = {name: value for name, value in settings.items() if name in options_of(kind)}
    if own.get("kind"):
        yield f"The variant was {_KINDS.get(own['kind'], own['kind'])}."
    if own.get("structure"):
        yield f"The predictors followed a {_STRUCTURES[own['structure']]} model."
    if own.get("alpha") is not None:
        yield f"The predictors had a weight of {own['alpha']:g} in the loss, out of 1."
    if own.get("rotation"):
        yield f"The components were rotated by {own['rotation']}."
    if settings.get("preprocess_y"):
        steps = {"center": "centred", "scale": "scaled"}
        done = [steps.get(step["kind"], "transformed") for step in settings["preprocess_y"]]
        yield f"The responses were {listed_with(done)}."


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
    name = _MODELS.get(kind, f"A {kind} model")
    size = f"{rank.replace('×', ' × ')} component{'s' * (rank != '1')}"
    text = f"{name} with {size} was fitted with cpkit {__version__}"
    if "solver" in options_of(kind):
        solver = _SOLVERS.get(settings["solver"], settings["solver"])
        if settings.get("loss"):
            solver = "maximum likelihood for Poisson counts (Chi and Kolda 2012)"
        starts = (
            f"as the best of {n} starts"
            if (n := decision.model.starts.sizes["start"]) > 1
            else "from one start"
        )
        text += (
            f" by {solver}, {starts}, to a relative change of {_small(settings['tol'])} in the loss"
        )
    yield f"{text}."
    yield from _of_variant(kind, settings)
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
        if len(aside := inliers[inliers.dims[0]].values[~inliers.values]):
            yield f"For their large residuals it set aside {named(aside.tolist())}."
        if (cells := decision.model.outlying_cells) is not None and cells.any():
            yield "Outlying cells were set aside too, much as in Hubert and Hirari (2024)."
    if not MODELS[kind].takes_responses:
        whole = "deviance" if isinstance(decision.model, CountModel) else "sum of squares"
        percent = decision.model.inlier_fit_percent
        shown = "over 99.99" if percent > 99.99 else f"{percent:.2f}"
        yield f"The model explained {shown}% of the {whole}."


def _measures(decision: Decision) -> list[str]:
    """Return the figures that speak for the chosen rank."""
    table = decision.table
    if not table or "elbow" in table:
        return []
    row = {name: own.item() for name, own in table.sel(rank=decision.rank).items() if own.notnull()}
    texts = {
        "held_out_error": "the held-out error was {:.3g}%",
        "core_consistency": "the core consistency was {:.0f}%",
        "split_half": "the least congruence between halves was {:.3f}",
        "starts_agreeing": "{:.0%} of the starts agreed",
    }
    return [text.format(row[name]) for name, text in texts.items() if name in row]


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
    if figures := _measures(decision):
        yield f"At that rank, {listed_with(figures)}."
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
        yield from findings.prediction[:1]
    if tests := findings.tests:
        yield (
            f"Scores were compared by {tests.attrs['by']} in {tests.attrs['n_permutations']:,} "
            "permutations, allowing for the number of components (Westfall and Young 1993)."
        )
        yield from findings.of_groups[:1]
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
) -> Methods:
    """Return the paragraph of a fit."""
    return Methods.of(
        *_of_data(spec, prepared, decision.model),
        *_of_fit(prepared.task.kind, decision),
        *_of_rank(decision),
        *_of_checks(decision.model, resampled, findings),
    )


def openfluor_fields(spec: Spec, decision: Decision) -> dict[str, str]:
    """Return the fields of OpenFluor's header that the analysis knows, and the model does not."""
    path = file_settings(spec.data)["path"]
    name = Path(path).stem if isinstance(path, str) else ""
    return {"name": name, "validation": listed_with(_measures(decision) or ["none"])}
