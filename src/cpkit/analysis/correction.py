"""The files of a corrected project: its data, its indices, and a page to check them on."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis.data_methods import of_correction
from cpkit.analysis.description import describe
from cpkit.analysis.figure_files import filed
from cpkit.analysis.headings import in_words
from cpkit.analysis.pictures import Picture, page_panel, page_style, picture
from cpkit.analysis.raw import Corrected
from cpkit.analysis.wording import Page
from cpkit.errors import InputError, collected_warnings
from cpkit.fluorescence.absorbance import absorbance_indices
from cpkit.fluorescence.declared import OF_THE_INDICES
from cpkit.fluorescence.grids import wavelengths
from cpkit.fluorescence.paired import as_sheet
from cpkit.fluorescence.peaks import indices
from cpkit.fluorescence.scatter import interpolate_scatter, scatter_widths
from cpkit.io import store
from cpkit.io.atomic import write_bytes
from cpkit.io.reading import Reading
from cpkit.io.spreadsheets import write_safe_csv
from cpkit.notices.notice import Notice
from cpkit.plot.scans import strip
from cpkit.plot.style import line_style, literal, short
from cpkit.preprocess import scatter
from cpkit.report.pages import render

# No more curves than this have styles of their own. Each takes so many inches of legend.
_MOST_IN_LEGEND, _LEGEND_EACH = 28, 0.05


def highest_clear(scan: xr.DataArray) -> float:
    """Return the highest value away from the scatter, to which a map's colours are scaled."""
    axes = wavelengths(scan, "emission")[:, None], wavelengths(scan, "excitation")
    clear = scan.transpose("emission", "excitation").values * scatter.multipliers(
        scatter.MaskScatter(), *axes
    )
    return float(np.fmax.reduce(clear, axis=None, initial=0.0))


def _indices(corrected: Corrected, widths: scatter.MaskScatter, convention: str) -> pd.DataFrame:
    project, x, settings = corrected
    smooth = x if settings["interpolate_scatter"] else interpolate_scatter(x, widths)
    tables = [indices(smooth, convention=convention).reset_coords(drop=True)]
    if "absorbance_sum" in x.coords:
        names = ("path_length", "absorbance_baseline", *(own.name for own in OF_THE_INDICES))
        tables.append(
            absorbance_indices(project, **{n: settings[n] for n in names if n in settings})
        )
    return pd.concat([table.to_dataframe() for table in tables], axis=1).reset_index()


def _of_spectra(corrected: Corrected) -> Iterator[Picture]:
    project = corrected.project
    bands = {
        name: blank.sel(excitation=350, method="nearest").sel(emission=slice(365, 440))
        for name, blank in project.blanks.items()
    }
    for name, spectra, height, caption in (
        (
            "raman_bands",
            bands,
            "Signal",
            "The Raman band of each blank, at the excitation nearest to 350 nm.",
        ),
        (
            "absorbance",
            project.absorbance,
            "Absorbance",
            "Each sample's absorbance, as it was measured.",
        ),
        (
            "correction_spectra",
            project.correction_spectra,
            "Factor",
            "The instrument's correction spectra.",
        ),
    ):
        if spectra:
            (figure, ax), tables = page_panel(), {}
            for number, (label, spectrum) in enumerate(spectra.items()):
                tables[label] = pd.Series(spectrum.values, spectrum[spectrum.dims[0]].values)
                ax.plot(tables[label], label=literal(label), **line_style(number))
            ax.set(xlabel="Wavelength (nm)", ylabel=height)
            if len(spectra) <= _MOST_IN_LEGEND:
                ax.legend(ax.lines, list(map(short, spectra)))
                figure.set_figheight(figure.get_figheight() + _LEGEND_EACH * len(spectra))
            numbers = pd.concat(tables, names=["name", "wavelength"]).reset_index(
                name=height.lower()
            )
            yield picture(
                figure, f"{caption} Point at a curve for its name.", name, numbers, names=True
            )


def _of_samples(corrected: Corrected, widths: scatter.MaskScatter) -> Iterator[Picture]:
    project, x, _ = corrected
    mask = scatter.multipliers(
        widths, wavelengths(x, "emission")[:, None], wavelengths(x, "excitation")
    )
    for (name, raw), scan in zip(project.scans.items(), x, strict=True):
        raw = raw.reindex({dim: scan[dim].values for dim in scan.dims}, method="nearest")
        top = highest_clear(scan)
        maps = [(raw, highest_clear(raw), False), (scan, top, False), (scan * mask, top, False)]
        yield picture(strip(maps), f"{name}: up to {top:.3g} {x.attrs.get('units', '')}")


def axes_text(x: xr.DataArray) -> str:
    """Say what the small maps' axes are."""
    spans = (f"{x[dim].min():g} to {x[dim].max():g} nm" for dim in ("excitation", "emission"))
    return "Excitation runs from {} to the right, and emission from {} upward.".format(*spans)


def write_correction(
    page: Page,
    corrected: Corrected,
    reading: Reading,
    convention: str = "current",
) -> Sequence[Notice]:
    """Write the files, and return what to check."""
    (project, x, settings), folder = corrected, page.path.parent
    with collected_warnings() as raised:
        try:
            widths = scatter_widths(x)
        except InputError:
            widths = scatter.MaskScatter()
        table = _indices(corrected, widths, convention)
    doubts = list(dict.fromkeys([*reading.doubts, *raised]))
    store.write(x.to_dataset(), folder / "corrected.nc", "corrected", settings)
    write_safe_csv(table, folder / "indices.csv")
    pairing = project.pairing.reset_index()
    write_safe_csv(as_sheet(project), folder / "pairing.csv")
    measured = {
        name: x[name].values for name in ("raman_area", "absorbance_sum") if name in x.coords
    }
    with page_style(with_files=page.with_figures):
        content = render(
            "correction.html",
            origin=page.origin,
            title=f"Corrections of {project.folder}",
            data=[*describe(x), *reading.notes],
            warnings=doubts,
            pairing=in_words(pairing.loc[:, pairing.astype(bool).any()].assign(**measured)),
            spectra=filed(_of_spectra(corrected), folder),
            samples=list(_of_samples(corrected, widths)),
            axes=axes_text(x),
            widths=scatter.describe(widths),
            indices=in_words(table, x.attrs.get("units", "")),
            methods=of_correction(x, scatter.describe(widths), convention),
            convention=convention,
        )
    write_bytes(page.path, content)
    return doubts
