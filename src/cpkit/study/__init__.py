"""Simulation studies: tensors with known factors and outliers, and measures of how a fit did."""

from typing import TYPE_CHECKING

from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit.study.matching import completion_score, factor_match_score
    from cpkit.study.measures import score
    from cpkit.study.simulation import contaminate, generate
    from cpkit.study.timing import timed_fit

__getattr__, __dir__, __all__ = exports(__name__)
