"""The ``penalty`` option."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cpkit.constraints.constraint import Constraint
from cpkit.constraints.penalties import Penalties
from cpkit.constraints.table import FIXED, NONNEG, PATTERN, words_of
from cpkit.errors import number_in, refusal
from cpkit.models.inputs.labels import Labels


@dataclass(frozen=True)
class _Penalty:
    strength: float | None = None

    def __post_init__(self) -> None:
        if self.strength is not None:
            number_in("strength", self.strength, 0, math.inf, "[)")


@dataclass(frozen=True)
class Ridge(_Penalty):
    """Add the components' sums of squares to the loss, so that none can run away or cancel another.

    It is a ridge on one mode while the others have unit length, and is the same on any mode.

    Parameters
    ----------
    strength : float, optional
        A lone component shrinks by ``1 / (1 + strength)``, whatever the units of the data. By
        default it is chosen on held-out cells that are shaped like the gaps.

    References
    ----------
    Hoerl and Kennard (1970); Giordani and Rocci (2013) for its use against degeneracy.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> cpkit.parafac(x, 2, penalty=cpkit.Ridge(0.01)).settings["penalty"]["ridge"]
    [0.0, 0.01, 0.0]
    """


@dataclass(frozen=True)
class Lasso(_Penalty):
    """Add a mode's absolute loadings to the loss, which sets the small ones to zero.

    The other modes have unit length meanwhile. Without a mode it is for all but the samples.

    Parameters
    ----------
    strength : float, optional
        A loading becomes zero if its slab holds less of the component than this share of a usual
        slab's norm, whatever the units of the data. By default it is chosen as for `Ridge`.

    References
    ----------
    Tibshirani (1996); Allen (2012) for its use in CP.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, penalty={"emission": cpkit.Lasso(0.01)})
    >>> bool((model.factors["emission"] == 0).mean() > 0.3)
    True
    """


OnMode = Ridge | Lasso | Sequence[Ridge | Lasso] | None
Penalty = OnMode | Mapping[Any, OnMode]


def _listed(given: Any) -> list[Ridge | Lasso]:
    items = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    kinds = set(map(type, items))
    if not kinds <= {Ridge, Lasso} or len(kinds) < len(items):
        raise refusal("bad_penalty", given=given)
    return items


def read_penalties(
    given: object, labels: Labels, constraints: Sequence[Constraint], shared: Collection[int]
) -> Penalties | None:
    """Return the strengths by mode. A penalty without a mode is for the ``shared`` ones."""
    if isinstance(given, Mapping):
        by_position = labels.by_position(given, "penalty").items()
        asked = [(mode, item) for mode, own in by_position for item in _listed(own)]
    else:
        free = [mode for mode in shared if constraints[mode].code != FIXED] or list(shared)
        asked = [
            (mode, item)
            for item in _listed(given)
            for mode in (free if isinstance(item, Lasso) else free[:1])
        ]
    found = {kind: [0.0] * len(labels.dims) for kind in (Ridge, Lasso)}
    for mode, item in asked:
        code = constraints[mode].code
        if isinstance(item, Lasso) and code & ~PATTERN and not code & NONNEG:
            raise refusal("lasso_with_constraint", dim=labels.dims[mode], words=words_of(code))
        found[type(item)][mode] = math.nan if item.strength is None else float(item.strength)
    penalties = Penalties(tuple(found[Ridge]), tuple(found[Lasso]))
    return penalties if any(map(any, penalties)) else None
