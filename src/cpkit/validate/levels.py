"""The ranks that a scan or a cross-validation is asked to try."""

import itertools
from collections.abc import Iterable
from typing import Any

from cpkit.errors import refusal, whole_number

# Far more than anyone would wait for. A mistyped number would otherwise fill the memory.
_MOST_RANKS = 1000


def listed_ranks(ranks: Any) -> list[Any]:
    """Return the given ranks, or all from 1 to a given number."""
    if isinstance(ranks, str) or not isinstance(ranks, Iterable):
        ranks = range(1, whole_number("ranks", ranks, 1) + 1)
    listed = list(itertools.islice(ranks, _MOST_RANKS + 1))
    if not listed:
        raise refusal("no_ranks")
    if len(listed) > _MOST_RANKS:
        raise refusal("too_many_ranks", most=_MOST_RANKS)
    return listed
