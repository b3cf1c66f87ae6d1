"""Constraints that carry settings of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from cpkit.errors import refusal, whole_number


@dataclass(frozen=True, eq=False)
class Fixed:
    """Loadings that are known. They come back exactly as given, in the same order.

    Parameters
    ----------
    matrix : DataArray or array_like
        A row for each entry of the mode, matched by label, and a column for each component.
    components : int or sequence of int, optional
        To hold only some components, their numbers from 1, with a column of ``matrix`` for each.
        The others are fitted, under any further constraints of the mode.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> spectra = {dim: cpkit.Fixed(model.factors[dim]) for dim in ("emission", "excitation")}
    >>> round(cpkit.parafac(x, 3, constraints=spectra).fit_percent, 2)
    99.94
    """

    matrix: xr.DataArray | ArrayLike
    components: int | Sequence[int] | None = None


@dataclass(frozen=True, eq=False)
class Pattern:
    """Loadings that are zero in known places. The components keep their order.

    Parameters
    ----------
    free : DataArray or array_like of bool
        Shaped like the loadings. False means zero.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> present = [[True, False, False]] + 4 * [[True, True, True]]
    >>> model = cpkit.parafac(x, 3, constraints={"sample": cpkit.Pattern(present)})
    >>> (model.factors["sample"].values[0] != 0).tolist()
    [True, False, False]
    """

    free: xr.DataArray | ArrayLike


@dataclass(frozen=True)
class Smooth:
    """Loadings in the span of B-splines along the mode's numeric coordinate, or its positions.

    Parameters
    ----------
    df : int
        The number of splines. Their knots lie at quantiles.
    degree : int
    intercept : bool
        If False, every loading starts at zero.

    References
    ----------
    Helwig (2017).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints={"emission": cpkit.Smooth(df=20)})
    >>> round(model.fit_percent, 1)
    99.9
    """

    df: int = 7
    degree: int = 3
    intercept: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.intercept, bool):
            raise refusal("not_true_or_false", name="intercept", value=self.intercept)
        degree = whole_number("degree", self.degree, 1)
        whole_number(f"df at degree {degree}", self.df, degree + self.intercept)


@dataclass(frozen=True, eq=False)
class Unimodal:
    """Loadings that rise to one peak and then fall.

    Parameters
    ----------
    peak_range : (low, high), or one such pair for each component, optional
        Where the peak may lie, ends included: in the mode's labels, or in positions from 0 if it
        has none. With a pair for each, the components keep their order.

    References
    ----------
    Bro and Sidiropoulos (1998).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> peaks = cpkit.Unimodal(peak_range=[(270, 294), (295, 320), (340, 380)])
    >>> model = cpkit.parafac(x, 3, constraints={"emission": ["nonneg", peaks]})
    >>> model.factors["emission"].idxmax("emission").values.tolist()
    [286.0, 305.0, 358.0]
    """

    peak_range: Any = None
