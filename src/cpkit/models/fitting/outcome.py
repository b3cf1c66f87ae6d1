"""From the starts of a search to the model and its warnings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar

from cpkit.algebra.dense import Dense
from cpkit.constraints.penalties import Penalties, Terms
from cpkit.models.declared import options_of
from cpkit.models.results.model import Model
from cpkit.models.results.runaway import runaway_notices, usual_peaks
from cpkit.notices.notice import Notice, without_remedies
from cpkit.search.runs import DEGENERATE_COSINE, Run, SearchOptions, best_run

Result = TypeVar("Result", bound=Model)

# How a search was run, which does not bear on its result.
_UNRECORDED = ("compress_method", "keep_all", "workers", "penalty")
_RECORDED = [field.name for field in fields(SearchOptions) if field.name not in _UNRECORDED]


def best_model(runs: list[Run], search: SearchOptions, build: Callable[[Run], Result]) -> Result:
    """Build the best start's model, which on request holds those of all starts."""
    best = best_run(runs)
    model = build(best)
    if not search.keep_all:
        return model
    others = sorted((run for run in runs if run is not best), key=lambda run: run.loss)
    return replace(model, _solutions=(model, *map(build, others)))


def describe_search(search: SearchOptions, init: object) -> dict[str, Any]:
    """Return the solver's settings in plain values."""
    described = {name: getattr(search, name) for name in _RECORDED}
    described["init"] = init if isinstance(init, str) else "given"
    if isinstance(search.compress, tuple):
        described |= {"compress": list(search.compress), "compress_method": search.compress_method}
    return described


def describe_penalty(
    penalty: Penalties | None, terms: Terms | None, chosen: object
) -> dict[str, Any]:
    """Return the strengths by mode, those that were chosen, and their multipliers in the loss."""
    if penalty is None or terms is None:
        return {}
    strengths = {kind: list(own) for kind, own in penalty._asdict().items()}
    multipliers = {"ridge": terms.ridge, "lasso": list(terms.lasso)}
    return {"penalty": strengths, "chosen_strengths": chosen, "penalty_terms": multipliers}


def component_notices(triple_cosine: float, in_use: int, rank: int) -> Iterator[Notice]:
    """Say if components cancel each other or vanish."""
    if triple_cosine < DEGENERATE_COSINE:
        yield Notice("components_cancel", cosine=triple_cosine)
    if in_use < rank:
        yield Notice("unused_components", in_use=in_use, rank=rank)


def gap_notices(model: Model, x: Dense) -> Iterator[Notice]:
    """Say which components run away inside the gaps of the tensor that was fitted."""
    if x.is_weighted:
        peaks = usual_peaks(x, model._sample_mode, model._counted)
        yield from runaway_notices(model._runaways(model._scores, peaks), model._labels.place)


def offering_what_applies(notice: Notice, model: Model) -> Notice:
    """Take a penalty from the remedies if this fit cannot have one, or has one."""
    if not any("ridge" in remedy for remedy in notice.remedies):
        return notice
    is_barred = any(map(model._settings.get, ("robust", "loss", "penalty")))
    can_have = "penalty" in options_of(model._CONTENT) and not is_barred
    return notice if can_have else without_remedies(notice, "ridge")


def with_notices(model: Result, search: SearchOptions, found: Iterable[Notice]) -> Result:
    """Give a model these notices, and before them one if it has not converged."""
    notices = [offering_what_applies(notice, model) for notice in found]
    if not model.converged:
        runs_away = any(notice.code == "runaway" for notice in notices)
        limits = {"max_iter": search.max_iter, "tol": search.tol}
        notices.insert(
            0, Notice("not_converged", **limits, runs_away=runs_away, is_slow=not runs_away)
        )
    if not notices:
        return model
    best = replace(model, notices=tuple(notices), _solutions=())
    return replace(best, _solutions=(best, *model._solutions[1:])) if model._solutions else best
