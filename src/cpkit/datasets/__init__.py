"""Public multiway data sets, read from the folder in ``CPKIT_DATA`` or downloaded once."""

from cpkit.datasets.loading import load, names

__all__ = ["load", "names"]
