"""What a fit took and reached."""

import numpy as np

from cpkit.models.results.diagnosed import best_start
from cpkit.models.results.model import Model
from cpkit.study.columns import EFFORT

_OF_BEST_START = ("swamps", "triple_cosine")


def effort(model: Model) -> dict[str, float]:
    """Return the measures that need no truth."""
    best = best_start(model)
    members = {name: float(getattr(model, name)) for name in EFFORT if name not in _OF_BEST_START}
    return members | {name: float(best.get(name, np.nan)) for name in _OF_BEST_START}
