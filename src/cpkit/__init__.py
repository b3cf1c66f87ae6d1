"""Fast and robust multiway (tensor) models for labelled data."""

import logging
from typing import TYPE_CHECKING

from cpkit.errors import ConvergenceWarning, DegeneracyWarning, InputError
from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit import datasets, plot, study
    from cpkit.models.arrays import fnnls, fold, khatri_rao, unfold
    from cpkit.models.comparison import congruence
    from cpkit.models.compression import compress
    from cpkit.models.constraints import Fixed
    from cpkit.models.conversion import from_tensorly
    from cpkit.models.cp import parafac
    from cpkit.models.loading import load
    from cpkit.models.options import Integrated, Robust
    from cpkit.models.preprocessing import prepare
    from cpkit.models.tucker import tucker
    from cpkit.preprocess.steps import Center, Clr, Ilr, Scale

__version__ = "0.1.0"
__all__ = [
    "Center",
    "Clr",
    "ConvergenceWarning",
    "DegeneracyWarning",
    "Fixed",
    "Ilr",
    "InputError",
    "Integrated",
    "Robust",
    "Scale",
    "compress",
    "congruence",
    "datasets",
    "fnnls",
    "fold",
    "from_tensorly",
    "khatri_rao",
    "load",
    "parafac",
    "plot",
    "prepare",
    "study",
    "tucker",
    "unfold",
]

__getattr__ = exports(
    __name__,
    {
        "Center": "preprocess.steps",
        "Clr": "preprocess.steps",
        "Fixed": "models.constraints",
        "Ilr": "preprocess.steps",
        "Integrated": "models.options",
        "Robust": "models.options",
        "Scale": "preprocess.steps",
        "compress": "models.compression",
        "congruence": "models.comparison",
        "datasets": "datasets",
        "fnnls": "models.arrays",
        "fold": "models.arrays",
        "from_tensorly": "models.conversion",
        "khatri_rao": "models.arrays",
        "load": "models.loading",
        "parafac": "models.cp",
        "plot": "plot",
        "prepare": "models.preprocessing",
        "study": "study",
        "tucker": "models.tucker",
        "unfold": "models.arrays",
    },
)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __dir__() -> list[str]:
    return sorted(__all__)
