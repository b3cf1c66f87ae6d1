"""The columns of a study's scores, and how each measure is shown."""

import re
from typing import NamedTuple

# What a fit took and reached, whatever the truth.
EFFORT = ("sse", "fit_percent", "converged", "n_iter", "total_iter", "swamps", "triple_cosine")
TIMES = ("cpu_seconds", "compress_seconds")
# Why a fit failed, why a user's measure did, and the losses that a solver reported.
TEXTS = ("error", "measure_error", "losses")
OF_THE_FIT = ("compression", "components", "solver", "replicate")
# Shares, which are averaged and shown in percent.
RATES = ("converged", "fault_recovery", "detected", "right_kind", "false_alarms", "right_rank")
_FURTHER = (
    *("flagged", "mse", "signal_error", "loading_mse", "factor_congruence", "chosen_rank"),
    *("factor_match_score", "completion_score"),
)
# Tables and pages add these.
_DERIVED = ("total_seconds", "recipe", "fits", "failed", "against", "measure")


def is_ours(name: str) -> bool:
    """Tell whether cpkit has a column of this name beside those of the conditions."""
    known = (*EFFORT, *TIMES, *TEXTS, *OF_THE_FIT, *RATES, *_FURTHER, *_DERIVED)
    return name in known or re.fullmatch(r"angle_\d+", name) is not None


class Shown(NamedTuple):
    """A measure as tables, figures and findings have it, so that a title means one thing in all.

    ``better`` is 1 or -1 for the direction that wins, and 0 if that is unknown. A measure
    ``by_ratio`` is positive, and is compared by ratios. A fit either has a ``hit`` or has not.
    """

    title: str
    better: int = 0
    scale: int = 1
    by_ratio: bool = False
    is_hit: bool = False


SHOWN = {
    "right_rank": Shown("Right rank (%)", 1, 100, is_hit=True),
    "fault_recovery": Shown("Fault recoveries (%)", -1, 100, is_hit=True),
    "factor_match_score": Shown("Factor match score", 1),
    "signal_error": Shown("Signal error (%)", -1, 100, by_ratio=True),
    "completion_score": Shown("Completion score", -1, by_ratio=True),
    "detected": Shown("Outliers found (%)", 1, 100),
    "false_alarms": Shown("False alarms (%)", -1, 100),
    "chosen_rank": Shown("Chosen rank"),
    "fit_percent": Shown("Fit (%)", 1),
    "flagged": Shown("Samples flagged"),
    "total_iter": Shown("Iterations", -1, by_ratio=True),
    "total_seconds": Shown("CPU time (s)", -1, by_ratio=True),
}
# Where the truth is known, other measures say the same better.
WITHOUT_TRUTH = ("fit_percent", "flagged", "chosen_rank")
