"""Choosing the rank, and checking that a model would hold on other samples."""

from typing import TYPE_CHECKING

from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit.validate.choice import RankChoice
    from cpkit.validate.fluorescence import export_openfluor, fmax
    from cpkit.validate.groups import compare_groups
    from cpkit.validate.hull import tucker_hull
    from cpkit.validate.prediction import cross_validate
    from cpkit.validate.resampling import bootstrap, jackknife, split_half
    from cpkit.validate.scan import scan_ranks

__getattr__, __dir__, __all__ = exports(__name__)
