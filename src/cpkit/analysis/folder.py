"""Writing an analysis's folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import cast

import xarray as xr

from cpkit.analysis import results
from cpkit.analysis.calibration import calibrated, write_calibration
from cpkit.analysis.correction import write_correction
from cpkit.analysis.data import Prepared
from cpkit.analysis.destination import replacing
from cpkit.analysis.explorer import with_models_to_show
from cpkit.analysis.figure_files import filed
from cpkit.analysis.findings import Findings, findings_of
from cpkit.analysis.groups import group_table
from cpkit.analysis.methods import openfluor_fields
from cpkit.analysis.page import drawing, page_of
from cpkit.analysis.prediction import predictions_table
from cpkit.analysis.spec import Spec
from cpkit.analysis.steps import Decision
from cpkit.analysis.wording import Origin, Page
from cpkit.errors import collected_warnings
from cpkit.fluorescence.amounts import intensities
from cpkit.fluorescence.openfluor import match_openfluor
from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.spreadsheets import write_safe_csv, write_workbook
from cpkit.models.coupled.result import CoupledModel
from cpkit.models.cp.result import CPModel
from cpkit.models.regression.result import Regression
from cpkit.models.tucker.result import TuckerModel
from cpkit.notices.notice import Notice
from cpkit.validate import fluorescence


def _write_tables(
    folder: Path, decision: Decision, resampled: Mapping[str, xr.Dataset], findings: Findings
) -> None:
    model, jackknife = decision.model, resampled.get("jackknife")
    factors = results.factor_tables(model)
    outliers = results.outlier_table(
        model.outliers, None if jackknife is None else jackknife["influence"]
    )
    tables = {
        "loadings": results.long_loadings(factors, model.sample_dim),
        "outliers": outliers,
    }
    if decision.table:
        tables["ranks"] = decision.table.to_dataframe().dropna(axis=1, how="all").reset_index()
    if isinstance(model, TuckerModel):
        tables["core"] = model.core.reset_coords(drop=True).to_dataframe("core").reset_index()
    if isinstance(model, Regression):
        tables["predictions"] = predictions_table(model, findings.validation)
    if isinstance(model, CoupledModel):
        weights = xr.concat(list(model.weights.values()), "block").assign_coords(
            block=list(model.weights)
        )
        tables["weights"] = results.by_component(weights)
    if findings.tests:
        tables["groups"] = group_table(findings.tests)
    if "bootstrap" in resampled:
        tables["intervals"] = results.interval_table(resampled["bootstrap"])
    if fluorescence.has_spectra(model):
        tables["fmax"] = results.by_component(fluorescence.fmax(model))
        if fluorescence.scales_samples(model):
            tables["scores"] = results.by_component(intensities(model)["scores"])
    for name, table in tables.items():
        write_safe_csv(table, folder / f"{name}.csv")
    further = [(name, tables[name]) for name in ("core", "fmax", "intervals") if name in tables]
    write_workbook([*factors.items(), *further], folder / "loadings.xlsx")
    write_workbook([("outliers", outliers)], folder / "outliers.xlsx")


def _write_extras(
    folder: Path, spec: Spec, prepared: Prepared, decision: Decision, origin: Origin
) -> list[Notice]:
    """Write what concerns the corrections, a calibration and OpenFluor. Return their warnings."""
    task, reading, doubts = prepared.task, prepared.reading, list[Notice]()
    if fluorescence.has_spectra(model := decision.model) and all(
        model.factors[dim][dim].dtype.kind in "fiu" for dim in ("emission", "excitation")
    ):
        fields = openfluor_fields(spec, decision)
        fluorescence.export_openfluor(model, folder / "openfluor.txt", **fields)
    if prepared.corrected is not None:
        page = Page(folder / "correction.html", origin, spec.figures)
        write_correction(page, prepared.corrected, reading)
    if spec.concentrations is not None:
        result = calibrated(task.x, spec.concentrations, task.options, spec.drop)
        write_calibration(
            Page(folder / "calibration.html", origin, spec.figures), result, spec, reading
        )
        doubts += result.doubts
    if spec.openfluor is not None:
        # That function itself refuses any other model.
        with collected_warnings() as raised:
            write_safe_csv(
                match_openfluor(cast(CPModel, model), spec.openfluor),
                folder / "openfluor_matches.csv",
            )
        doubts += raised
    return doubts


def write_folder(
    folder: PathLike,
    spec: Spec,
    prepared: Prepared,
    decision: Decision,
    resampled: Mapping[str, xr.Dataset],
    origin: Origin,
) -> Findings:
    """Write an analysis's files."""
    findings = findings_of(spec, prepared, decision, resampled)
    begun = drawing(spec, prepared, decision, resampled, findings)
    with begun as drawn, replacing(folder) as aside:
        decision = with_models_to_show(spec, prepared.task, decision)
        decision.model.save(aside / "model.nc")
        _write_tables(aside, decision, resampled, findings)
        findings.warnings.extend(_write_extras(aside, spec, prepared, decision, origin))
        files = sorted(path.name for path in aside.iterdir() if path.is_file())
        groups = list(drawn)
        findings.warnings.extend(dict.fromkeys(own for group in groups for own in group.warnings))
        pictures = {group.name: filed(group.pictures, aside) for group in groups}
        write_bytes(
            aside / "report.html",
            page_of(spec, prepared, decision, resampled, findings, files, origin, pictures),
        )
    return findings
