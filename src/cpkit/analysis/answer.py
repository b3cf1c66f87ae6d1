"""The sentences that open a report, and what to do where the rank is in doubt."""

from typing import Any

from cpkit.analysis.description import rank_text
from cpkit.analysis.spec import Spec
from cpkit.analysis.steps import Decision
from cpkit.models.cp.count_result import CountModel
from cpkit.models.results.diagnosed import significance_of
from cpkit.notices.notice import Line, Notice, followed_by
from cpkit.notices.wording import listed_with
from cpkit.validate.choice import verdicts, weak_evidence

_MOST_NAMED = 5
# The cure for each doubt about a rank. Any other is settled by comparing the loadings.
_CURES = {
    "neighbour_not_fitted": "scan_wider",
    "mode_at_highest_rank": "scan_wider",
    "no_higher_rank": "scan_wider",
    "one_start": "try_more_starts",
    "has_not_converged": "iterate_longer",
    "has_runaway": "lower_the_rank",
}


def weaknesses_of(decision: Decision) -> list[Notice]:
    """Return the reasons that are doubts about the rank."""
    return [reason for reason in decision.reasons if reason.code == "weak_evidence"]


def with_cures(decision: Decision) -> list[Notice]:
    """Return the doubts about the rank. Those with the same cure make one warning."""
    by_cure: dict[str, list[Notice]] = {}
    for weakness in weaknesses_of(decision):
        for doubt in weakness.values["doubts"]:
            by_cure.setdefault(_CURES.get(doubt.code, "compare_ranks"), []).append(doubt)
    if not by_cure:
        return []
    names = (str(name).split("×") for name in decision.table["rank"].values)
    highest = max(int(rank) for ranks in names for rank in ranks)
    values = {"wider": f"1-{highest + 2}", "chosen": rank_text(decision.rank).replace("×", ",")}
    return [
        followed_by(weak_evidence(*own), Notice(cure, **values)) for cure, own in by_cure.items()
    ]


def _of_rank(spec: Spec, decision: Decision) -> Notice:
    if len(spec.candidates) == 1 and not spec.by_hull:
        return Notice("rank_not_tested")
    doubts = (doubt for weakness in weaknesses_of(decision) for doubt in weakness.values["doubts"])
    rivals: list[int] = next(
        (d.values["ranks"] for d in doubts if d.code == "several_plausible"), []
    )
    overall = Notice("rank_in_doubt" if decision.weak else "rank_is_firm")
    if spec.by_hull:
        return next(iter(weaknesses_of(decision)), overall)
    return followed_by(
        *verdicts(decision.table, decision.rank, rivals), None if rivals else overall
    )


def _few_named(labels: Any) -> str:
    return f": {listed_with(list(labels))}" if 0 < len(labels) <= _MOST_NAMED else ""


def _of_samples(decision: Decision) -> str:
    outliers, dim = decision.model.outliers, decision.model.sample_dim
    labels, standing = outliers[dim].values, significance_of(outliers)[1]
    aside, past = ~decision.model.inliers.values, outliers["kind"].values != "regular"
    count = {0: "none stands", 1: "one stands"}.get(standing.sum(), f"{standing.sum()} stand")
    text = f"Of the {len(labels)} samples, {count} out{_few_named(labels[standing])}."
    if (aside != standing).any() and aside.any():
        return f"{text} The fit sets {aside.sum()} aside{_few_named(labels[aside])}."
    if past.any() and not standing.any():
        text += (
            f" The outlier map has {past.sum()} past a published cutoff, but no further than "
            f"chance allows among so many{_few_named(labels[past])}."
        )
    return text


def answer_of(spec: Spec, decision: Decision, prediction: list[str]) -> list[Line]:
    """Say what the model is, how sure that is, and which samples do not follow it."""
    model, rank = decision.model, rank_text(decision.rank)
    counted = int(model.inliers.sum())
    among = "" if counted == model.inliers.size else f" in the {counted} samples that it keeps"
    percent = model.inlier_fit_percent
    shown = "over 99.99" if percent > 99.99 else f"{percent:.{1 + (percent > 99)}f}"
    size = f"{rank} component{'s' * (rank != '1')}"
    if prediction:
        return [*prediction, f"The model has {size}.", _of_samples(decision)]
    whole = "deviance of the counts" if isinstance(model, CountModel) else "data"
    explains = f"A model of {size} explains {shown}% of the {whole}{among}."
    return [explains, _of_rank(spec, decision), _of_samples(decision)]
