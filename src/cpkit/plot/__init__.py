"""Plots of fitted models. They return Matplotlib objects and never call ``show``."""

from cpkit.plot.components import loadings, per_component
from cpkit.plot.landscapes import landscape
from cpkit.plot.outliers import outlier_map, outlier_maps, scree
from cpkit.plot.planes import group_space, joint_biplot, paired_components, trajectories
from cpkit.plot.regression import predictions

__all__ = [
    "group_space",
    "joint_biplot",
    "landscape",
    "loadings",
    "outlier_map",
    "outlier_maps",
    "paired_components",
    "per_component",
    "predictions",
    "scree",
    "trajectories",
]
