"""The workflow's stages of an analysis. Each job reads the user's files anew."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.analysis import steps
from cpkit.analysis.data import prepare
from cpkit.analysis.spec import Spec
from cpkit.io import store
from cpkit.io.atomic import PathLike, write_bytes
from cpkit.models.loading import load
from cpkit.models.refitting import Refitter
from cpkit.notices.notice import decoded, encoded
from cpkit.validate.evidence import Evidence

Entry = Mapping[str, Any]


def assess(entry: Entry, name: str, evidence: PathLike, model: PathLike) -> None:
    """Fit and measure one rank. One that the library refuses leaves an empty file as its model."""
    task = prepare(spec := Spec(**entry)).task
    found = steps.assess(spec, task, steps.fitter_of(spec, task), name)
    write_bytes(model, b"") if found.refusal else found.model.save(model)
    cells = xr.Dataset({"errors": ("cell", found.errors), "squares": ("cell", found.squares)})
    settings = {"rank": found.rank, "measures": found.measures}
    said = {"doubts": encoded(found.doubts), "refusal": encoded(found.refusal)}
    store.write(cells, evidence, "evidence", settings | said)


def read_evidence(path: PathLike, model: PathLike | None) -> Evidence:
    """Undo the storing in `assess`."""
    cells, settings = store.read(path, "evidence")
    refused = decoded(settings["refusal"]) if settings["refusal"] else None
    return Evidence(
        settings["rank"],
        None if refused or model is None else load(model),
        settings["measures"],
        cells["errors"].values,
        cells["squares"].values,
        list(map(decoded, settings["doubts"])),
        refused,
    )


def decide(
    entry: Entry,
    evidence: Sequence[PathLike],
    models: Sequence[PathLike],
    decision: PathLike,
    model: PathLike,
) -> None:
    """Store the chosen model, and the reasons."""
    gathered = [read_evidence(*paths) for paths in zip(evidence, models, strict=True)]
    found = steps.decide(spec := Spec(**entry), prepare(spec).task, gathered)
    found.model.save(model)
    said = {"reasons": encoded(found.reasons), "doubts": encoded(found.doubts)}
    store.write(found.table, decision, "decision", {"rank": found.rank, "weak": found.weak} | said)


def read_decision(path: PathLike, model: PathLike) -> steps.Decision:
    """Undo the storing in `decide`."""
    table, settings = store.read(path, "decision")
    reasons, doubts = (list(map(decoded, settings[name])) for name in ("reasons", "doubts"))
    return steps.Decision(
        settings["rank"], load(model), reasons, doubts, settings["weak"], table.drop_attrs()
    )


def resample(
    entry: Entry,
    decision: PathLike,
    model: PathLike,
    method: str,
    part: int,
    parts: int,
    output: PathLike,
) -> None:
    """Store one share of the bootstrap's or the jackknife's loadings."""
    spec, found = Spec(**entry), read_decision(decision, model)
    subject = Refitter(prepare(spec).task, found.model, found.rank)
    draws = steps.resample(subject, method, part, parts, spec.bootstrap)
    variables = {
        f"loadings_{n}": (("draw", f"entry_{n}", f"component_{n}"), stack)
        for n, stack in enumerate(draws.values())
    }
    store.write(
        xr.Dataset(variables), output, "resamples", {"method": method, "modes": list(draws)}
    )


def read_resamples(path: PathLike) -> tuple[str, steps.Draws]:
    """Undo the storing in `resample`."""
    dataset, settings = store.read(path, "resamples")
    return settings["method"], {
        dim: np.asarray(dataset[f"loadings_{n}"]) for n, dim in enumerate(settings["modes"])
    }
