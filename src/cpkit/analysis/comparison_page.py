"""The page that lays two models over each other."""

from collections.abc import Iterator

import pandas as pd

from cpkit.analysis.comparison import Comparison, answer, differences
from cpkit.analysis.figure_files import filed
from cpkit.analysis.pictures import Picture, page_panels, page_style, picture
from cpkit.analysis.wording import Page
from cpkit.io.atomic import write_bytes
from cpkit.io.spreadsheets import write_safe_csv
from cpkit.plot.components import draw_mode
from cpkit.plot.style import short
from cpkit.report.pages import render


def _pictures(found: Comparison) -> Iterator[Picture]:
    samples = {model.sample_dim for model in found.models}
    for first, second, congruences in found.pairs:
        (figure, axes), tables = page_panels(len(congruences), 3, 2.5), []
        for ax, (dim, congruence) in zip(axes, congruences.items(), strict=True):
            a, b = found.shared[dim]
            both = a[:, [first, first]].copy()
            both.values[:, 1] = b.values[:, second] * (1 if congruence >= 0 else -1)
            draw_mode(
                both, ax, of_samples=dim in samples, names=[f"A, {first + 1}", f"B, {second + 1}"]
            )
            ax.set_title(f"{short(dim)}: {abs(congruence):.3f}")
            columns = dict(zip("AB", both.values.T, strict=True))
            tables.append(
                pd.DataFrame({"mode": dim, "label": a[dim].values.astype(object), **columns})
            )
        axes[0].legend()
        caption = (
            f"Component {first + 1} of A and component {second + 1} of B, with their congruences."
        )
        yield picture(figure, caption, f"pair_{first + 1}_{second + 1}", pd.concat(tables))


def write_comparison(page: Page, found: Comparison) -> None:
    """Write the page, its figures and the table of pairs."""
    write_safe_csv(found.table, page.path.with_name("comparison.csv"))
    with page_style(with_files=page.with_figures):
        pictures = filed(_pictures(found), page.path.parent)
    content = render(
        "comparison.html",
        title=f"Comparison of {' and '.join(found.names)}",
        answer=answer(found),
        pairs=found.table.rename(columns=lambda name: name[0].upper() + name[1:]),
        notes=found.notes,
        pictures=pictures,
        differences=differences(found),
        origin=page.origin,
    )
    write_bytes(page.path, content)
