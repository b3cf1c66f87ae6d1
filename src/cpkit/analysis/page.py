"""An analysis's report: the answer first, then the evidence, and last how to cite and repeat it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import xarray as xr

from cpkit.analysis import model_pictures, page_tables, scan_pictures, tucker_parts
from cpkit.analysis.correction import axes_text
from cpkit.analysis.data import Prepared
from cpkit.analysis.description import rank_text
from cpkit.analysis.explorer import explorer_of
from cpkit.analysis.findings import Findings
from cpkit.analysis.forking import is_small, meanwhile
from cpkit.analysis.methods import methods_of
from cpkit.analysis.pictures import Picture, page_style
from cpkit.analysis.spec import Spec, file_settings
from cpkit.analysis.steps import Decision
from cpkit.analysis.wording import Origin
from cpkit.errors import collected_warnings
from cpkit.io.provenance import software
from cpkit.models.regression.result import Regression
from cpkit.models.tucker.result import TuckerModel
from cpkit.notices.notice import Notice
from cpkit.report.pages import render


class Group(NamedTuple):
    """Pictures that stand together, and the warnings of the process that drew them."""

    name: str
    pictures: list[Picture]
    warnings: list[Notice]


def drawing(
    spec: Spec,
    prepared: Prepared,
    decision: Decision,
    resampled: Mapping[str, xr.Dataset],
    findings: Findings,
) -> AbstractContextManager[Iterator[Group]]:
    """Return a context that draws the page's groups of pictures, and yields each."""
    model, task = decision.model, prepared.task
    drawn = {
        "ranks": model_pictures.of_ranks(decision),
        "components": model_pictures.of_components(model, resampled.get("bootstrap")),
        "samples": model_pictures.of_samples(model, resampled.get("jackknife")),
        "groups": model_pictures.of_groups(model, spec.compare, findings.tests),
    }
    if isinstance(model, Regression):
        y = task.options["y"]
        drawn["prediction"] = model_pictures.of_predictions(model, y, findings.validation)
    if isinstance(model, TuckerModel):
        drawn["core"] = tucker_parts.of_core(model)
    if scan_pictures.is_of_scans(model):
        drawn["maps"] = scan_pictures.of_components(model, task, spec.split)
        drawn["scans"] = scan_pictures.of_every_sample(model, task.x)

    def draw(name: str) -> Group:
        with page_style(with_files=spec.figures), collected_warnings(heed_filters=True) as raised:
            pictures = list(drawn.get(name, ()))
        return Group(name, pictures, raised)

    names = ("prediction", "core", "scans", "maps", *drawn)
    return meanwhile(draw, list(dict.fromkeys(names)), forks=is_small(task))


def page_of(
    spec: Spec,
    prepared: Prepared,
    decision: Decision,
    resampled: Mapping[str, xr.Dataset],
    findings: Findings,
    files: Sequence[str],
    origin: Origin,
    pictures: Mapping[str, list[Picture]],
) -> bytes:
    """Return one HTML page that holds all its pictures."""
    model, task, chosen = decision.model, prepared.task, rank_text(decision.rank)
    path = file_settings(spec.data)["path"]
    # The explorer draws each sample's cells, which must be those of one dense tensor.
    has_maps = not (task.family.takes_blocks or model.settings.get("sparse"))
    return render(
        "analysis.html",
        title=f"Analysis of {path if isinstance(path, str) else f'{len(path)} files'}",
        findings=findings,
        origin=origin,
        pictures=pictures,
        unusual=page_tables.unusual_samples(model),
        set_aside=page_tables.set_aside(model),
        terms=tucker_parts.largest_terms(model) if isinstance(model, TuckerModel) else None,
        by_hull=spec.by_hull,
        ranks=page_tables.rank_table(decision.table),
        chosen=chosen,
        explorer=explorer_of(decision.models, chosen, task.x) if has_maps else None,
        contents=page_tables.contents_of(model),
        axes=axes_text(task.x) if pictures["scans"] else "",
        facts=page_tables.model_facts(model),
        software=software(),
        files=files,
        methods=methods_of(spec, prepared, decision, resampled, findings),
    )
