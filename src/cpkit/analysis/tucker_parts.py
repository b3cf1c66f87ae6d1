"""What a report adds for Tucker: the core, its largest terms in words, and joint biplots."""

import contextlib
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpkit.algebra.dense import column_lengths
from cpkit.analysis.description import label_text
from cpkit.analysis.pictures import Picture, page_panel, picture
from cpkit.array_types import Array
from cpkit.errors import InputError
from cpkit.models.tucker.result import TuckerModel
from cpkit.notices.wording import listed_with
from cpkit.plot.components import component_names
from cpkit.plot.planes import joint_biplot
from cpkit.plot.style import COLUMN_WIDTH, short

_MOST_TERMS, _MOST_ENTRIES, _MOST_BIPLOTS = 8, 2, 3
# Terms under this share are left to core.csv.
_SMALL = 0.001
# A core with more cells than this is drawn without its numbers.
_MOST_WRITTEN = 40


def _names(model: TuckerModel, dim: Hashable) -> list[str]:
    if dim in model.whole_dims:
        return list(map(label_text, model.core[dim].values.tolist()))
    return component_names(model, dim)


def _columns(model: TuckerModel, dim: Hashable) -> pd.DataFrame:
    table = pd.DataFrame(model.factors[dim].values, model.factors[dim][dim].values)
    return table[model.inliers.values] if dim == model.sample_dim else table


def _sizes(model: TuckerModel) -> Array:
    """Return the core as it would be with loadings of unit length."""
    lengths = [np.linalg.norm(_columns(model, dim), axis=0) for dim in model.factors]
    sizes: Array = model.core.values * np.prod(np.meshgrid(*lengths, indexing="ij"), axis=0)
    return sizes


def _in_words(model: TuckerModel, term: tuple[int, ...]) -> str:
    sign, places = np.sign(model.core.values[term]), list[str]()
    for dim, r in zip(model.factors, term, strict=True):
        column = _columns(model, dim)[r]
        turn = np.sign(column.iloc[column.abs().argmax()])
        leading = (turn * column).nlargest(_MOST_ENTRIES)
        labels = list(map(label_text, leading.index[leading > 0].tolist()))
        what = f"{dim} " * (not all(label.startswith(str(dim)) for label in labels))
        sign, places = sign * turn, [*places, what + listed_with(labels, "or")]
    return f"It {'raises' if sign > 0 else 'lowers'} the values most for {'; '.join(places)}."


def largest_terms(model: TuckerModel) -> pd.DataFrame:
    """Return the terms that hold most of the core's sum of squares."""
    sizes, names = _sizes(model), [_names(model, dim) for dim in model.factors]
    shares, rows = sizes**2 / ((sizes**2).sum() or 1), []
    for place in np.argsort(-shares, axis=None, kind="stable")[:_MOST_TERMS]:
        term = tuple(map(int, np.unravel_index(place, sizes.shape)))
        if shares[term] >= _SMALL:
            name = "\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}".join(
                own[r] for own, r in zip(names, term, strict=True)
            )
            rows.append(
                (name, model.core.values[term], f"{shares[term]:.1%}", _in_words(model, term))
            )
    return pd.DataFrame(rows, columns=["Term", "Core", "Share of the core", "In words"])


def _core(model: TuckerModel) -> Figure:
    first, *others = (_names(model, dim) for dim in model.factors)
    sheet = model.core.values.reshape(len(first), -1).T
    rows = [short(" ".join(names)) for names in pd.MultiIndex.from_product(others)]
    (figure, ax), reach = page_panel(), np.abs(sheet).max() or 1
    image = ax.imshow(sheet, cmap="PuOr_r", vmin=-reach, vmax=reach, aspect="auto")
    figure.colorbar(image, label="Core")
    for (row, column), value in np.ndenumerate(sheet) if sheet.size <= _MOST_WRITTEN else ():
        colour = "white" if abs(value) > 0.6 * reach else "black"
        ax.text(
            column, row, f"{value:z.3g}", ha="center", va="center", color=colour, size="x-small"
        )
    across, down = -(-len(first) // 8), -(-len(rows) // 18)
    ax.set_xticks(range(0, len(first), across), list(map(short, first[::across])), size="small")
    ax.set_yticks(range(0, len(rows), down), rows[::down], size="small")
    return figure


def _biplot_numbers(model: TuckerModel, shown: list[Hashable], slab: int) -> pd.DataFrame:
    """Return the slab's fitted values, which are the products of points and arrows."""
    sheet = _sizes(model)[tuple(slice(None) if d in shown else slab for d in model.factors)]
    dims = [dim for dim in model.factors if dim in shown]
    a, b = (model.factors[d].values / column_lengths(_columns(model, d).values) for d in dims)
    labels = [model.factors[dim][dim].values for dim in dims]
    return pd.DataFrame(a @ sheet @ b.T, *labels).reset_index(names=str(dims[0]))


def of_core(model: TuckerModel) -> Iterator[Picture]:
    """Yield the core, and a joint biplot for each of the first components of the other modes."""
    yield picture(_core(model), "The core, which joins the modes' components.", "core", "core.csv")
    ranks = dict(zip(model.factors, model.core.shape, strict=True))
    others = sorted((dim for dim in ranks if dim != model.sample_dim), key=lambda d: -ranks[d])
    shown, held = [model.sample_dim, others[0]], others[1:]
    for slab in range(min(_MOST_BIPLOTS, *(ranks[dim] for dim in held))):
        figure, ax = page_panel()
        figure.set_figheight(COLUMN_WIDTH)
        # A mode with one component gives no plane.
        with contextlib.suppress(InputError):
            joint_biplot(model, ax, modes=shown, slab=slab + 1)
            ax.set_title("")
            at = listed_with([_names(model, dim)[slab] for dim in held])
            caption = (
                f"Joint biplot of {shown[0]} and {shown[1]} for {at}. A point that lies far along "
                "an arrow has a high value there."
            )
            yield picture(
                figure, caption, f"joint_biplot_{at}", _biplot_numbers(model, shown, slab)
            )
