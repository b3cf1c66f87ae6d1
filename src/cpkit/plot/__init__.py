"""Plots of fitted models. They return Matplotlib objects and never call ``show``."""

from cpkit.plot.components import loadings
from cpkit.plot.outliers import outlier_map

__all__ = ["loadings", "outlier_map"]
