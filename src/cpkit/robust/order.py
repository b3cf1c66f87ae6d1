"""An order of the samples that follows from their content."""

import functools
from typing import NamedTuple

import numpy as np

from cpkit.array_types import Array, Integers


@functools.lru_cache(maxsize=2)
def _direction(length: int) -> Array:
    return np.random.default_rng(0).standard_normal(length)


class Order(NamedTuple):
    """The samples in the order of a search, and what brings its results back to their own."""

    forth: Integers
    back: Integers

    @classmethod
    def as_given(cls, count: int) -> "Order":
        return cls(np.arange(count), np.arange(count))

    @classmethod
    def by_content(cls, rows: Array) -> "Order":
        """Sort the rows along one fixed direction. Their sizes would tie once they are normalised.

        A robust search draws subsets by position, and so ends alike however the samples came.
        """
        forth = np.argsort(np.vecdot(rows, _direction(rows.shape[1])), kind="stable")
        return cls(forth, np.argsort(forth))
