"""Public multiway data sets, read from the folder in ``CPKIT_DATA`` or downloaded once."""

from typing import TYPE_CHECKING

from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit.datasets.loading import load, names

__getattr__, __dir__, __all__ = exports(__name__)
