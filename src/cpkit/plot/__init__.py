"""Plots of fitted models. They return Matplotlib objects and never call ``show``."""

from typing import TYPE_CHECKING

from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit.plot.calibration import calibration_lines
    from cpkit.plot.components import loadings, per_component
    from cpkit.plot.landscapes import landscape
    from cpkit.plot.outliers import cell_map, outlier_map, outlier_maps, scree
    from cpkit.plot.planes import group_space, joint_biplot, paired_components, trajectories
    from cpkit.plot.regression import predictions
    from cpkit.plot.scans import fingerprints

__getattr__, __dir__, __all__ = exports(__name__)
