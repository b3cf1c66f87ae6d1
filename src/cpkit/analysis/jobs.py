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
from cpkit.validate.evidence import Evidence

Entry = Mapping[str, Any]


def assess(entry: Entry, name: str, evidence: PathLike, model: PathLike) -> None:
    """Fit and measure one rank. One that the library refuses leaves an empty file as its model."""
    task = prepare(spec := Spec(**entry)).task
    found = steps.assess(spec, task, steps.fitter_of(spec, task), name)
    write_bytes(model, b"") if found.refusal else found.model.save(model)
    cells = xr.Dataset({"errors": ("cell", found.errors), "squares": ("cell", found.squares)})
    names = ("rank", "measures", "doubts", "refusal")
    store.write(cells, evidence, "evidence", {name: getattr(found, name) for name in names})


def read_evidence(path: PathLike, model: PathLike | None) -> Evidence:
    """Undo the storing in `assess`."""
    cells, settings = store.read(path, "evidence")
    fitted = None if settings["refusal"] or model is None else load(model)
    return Evidence(
        model=fitted, errors=cells["errors"].values, squares=cells["squares"].values, **settings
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
    names = ("rank", "reasons", "doubts", "weak")
    store.write(found.table, decision, "decision", {name: getattr(found, name) for name in names})


def read_decision(path: PathLike, model: PathLike) -> steps.Decision:
    """Undo the storing in `decide`."""
    table, settings = store.read(path, "decision")
    return steps.Decision(model=load(model), table=table.drop_attrs(), **settings)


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
