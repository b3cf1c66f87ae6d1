"""The steps that a user lists in ``preprocess``."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from cpkit.array_types import Array
from cpkit.errors import number_in, refusal, unknown
from cpkit.notices.notice import Notice, followed_by
from cpkit.preprocess.logratio import BASES
from cpkit.preprocess.measures import LOCATIONS, SPREADS
from cpkit.preprocess.scatter import MaskScatter

Measure = str | Callable[[Array], float]

_ZERO_RULES = ("multiplicative", "pseudocount")


def _check_measure(by: object, choices: Sequence[str], step: str) -> None:
    if not callable(by) and not (isinstance(by, str) and by in choices):
        raise refusal(
            followed_by(unknown(f"{step} measure", by, choices).notice, Notice("or_a_function"))
        )


@dataclass(frozen=True)
class Center:
    """Centre across a mode: ``x[i, j, k] - mean(x[:, j, k])`` for mode 0.

    Parameters
    ----------
    mode : int, str or a sequence of them
        The mode to centre across. Several are centred one after another.
    by : {"mean", "median"} or callable
        The centre of a fibre. A function gets its observed values and returns a number.

    References
    ----------
    Bro and Smilde (2003), Centering and scaling in component analysis.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("girls")
    >>> z, _ = cpkit.prepare(x, cpkit.Center("girl"))
    >>> bool(abs(z.mean("girl")).max() < 1e-9)
    True
    """

    mode: int | str | Sequence[int | str] = 0
    by: Measure = "mean"

    def __post_init__(self) -> None:
        _check_measure(self.by, list(LOCATIONS), "centring")


@dataclass(frozen=True)
class Scale:
    """Scale within a mode: ``x[i, j, k] / norm(x[:, j, :])`` for mode 1.

    A slab whose measure is zero, or only rounding error, is left as it is.

    Parameters
    ----------
    mode : int, str or None
        The mode whose slabs are scaled. None scales the tensor as a whole.
    by : {"norm", "rms", "sd", "mad", "qn"} or callable
        The size of a slab. MAD and Qn estimate the standard deviation of normal data. A function
        gets the slab's observed values and returns a number.
    to : float
        The size that every slab gets.

    References
    ----------
    Bro and Smilde (2003); Rousseeuw and Croux (1993) for Qn.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("girls")
    >>> z, _ = cpkit.prepare(x, cpkit.Scale("variable", "rms"))
    >>> round(float((z.sel(variable="weight") ** 2).mean()), 6)
    1.0
    """

    mode: int | str | None = 1
    by: Measure = "norm"
    _: KW_ONLY
    to: float = 1.0

    def __post_init__(self) -> None:
        _check_measure(self.by, list(SPREADS), "scaling")
        number_in("to", self.to, 0, math.inf, "()")


@dataclass(frozen=True)
class LogRatio:
    """What `Ilr` and `Clr` share."""

    mode: int | str = 1
    _: KW_ONLY
    zeros: str | None = None
    amount: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.zeros is not None and self.zeros not in _ZERO_RULES:
            raise unknown("zero replacement", self.zeros, _ZERO_RULES)
        if self.amount is not None:
            if self.zeros is None:
                raise refusal("amount_needs_rule")
            for amount in np.ravel(np.array(self.amount, dtype=object)):
                number_in("amount", amount, 0, math.inf, "()")


@dataclass(frozen=True)
class Clr(LogRatio):
    """Centred log-ratios: the log of each part over the geometric mean of its composition.

    Parameters
    ----------
    mode, zeros, amount
        As for `Ilr`.

    References
    ----------
    Aitchison (1986).

    Examples
    --------
    >>> import cpkit
    >>> z, _ = cpkit.prepare(cpkit.datasets.load("arno"), cpkit.Clr("part"))
    >>> bool(abs(z.sum("part")).max() < 1e-9)
    True
    """


@dataclass(frozen=True, kw_only=True)
class Ilr(LogRatio):
    """Isometric log-ratios: ``D - 1`` orthonormal coordinates for a composition of ``D`` parts.

    Parameters
    ----------
    mode : int or str
        The mode that holds the parts.
    basis : {"default", "pivot"}
        By default ``z_i = sqrt(i / (i + 1)) log(g(x_1 ... x_i) / x_(i+1))``, with ``g`` the
        geometric mean. Pivot coordinates set each part against those after it. The choice matters
        only if a later step centres across this mode, scales within it, or takes medians.
    zeros : {"multiplicative", "pseudocount"}, optional
        By default zeros are refused. "multiplicative" replaces them by ``amount`` and shrinks the
        other parts to keep the total. "pseudocount" adds ``amount`` to every cell.
    amount : float, or one for each part, optional
        In the data's units. The default is 0.65 of the part's least positive value for
        "multiplicative", and 1 for "pseudocount".

    References
    ----------
    Egozcue et al. (2003); Martín-Fernández et al. (2003) for zeros.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("arno")
    >>> x.shape, cpkit.prepare(x, cpkit.Ilr("part"))[0].shape
    ((23, 11, 4), (23, 10, 4))
    """

    basis: str = "default"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.basis, str) or self.basis not in BASES:
            raise unknown("ilr basis", self.basis, BASES)


Step = Center | Scale | Ilr | Clr | MaskScatter
