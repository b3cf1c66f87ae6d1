"""Fast and robust multiway (tensor) models for labelled data."""

import logging
from typing import TYPE_CHECKING

from cpkit.errors import ConvergenceWarning, DegeneracyWarning, InputError
from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit import datasets, plot, study
    from cpkit.models.compression import compress
    from cpkit.models.cp import parafac
    from cpkit.models.cp_result import load
    from cpkit.models.options import Integrated, Robust

__version__ = "0.1.0"
__all__ = [
    "ConvergenceWarning",
    "DegeneracyWarning",
    "InputError",
    "Integrated",
    "Robust",
    "compress",
    "datasets",
    "load",
    "parafac",
    "plot",
    "study",
]

__getattr__ = exports(
    __name__,
    {
        "Integrated": "models.options",
        "Robust": "models.options",
        "compress": "models.compression",
        "datasets": "datasets",
        "load": "models.cp_result",
        "parafac": "models.cp",
        "plot": "plot",
        "study": "study",
    },
)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __dir__() -> list[str]:
    return sorted(__all__)
