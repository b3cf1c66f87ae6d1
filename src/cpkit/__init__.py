"""Fast and robust multiway (tensor) models for labelled data."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from cpkit.errors import ConvergenceWarning, DegeneracyWarning, InputError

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

# Imported on first use, so that a job pays only for the parts that it needs.
_HOMES = {
    "Integrated": "models.options",
    "Robust": "models.options",
    "compress": "models.compression",
    "load": "models.cp_result",
    "parafac": "models.cp",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"cpkit.{_HOMES[name]}"), name)
        return globals()[name]
    if name in __all__:
        return importlib.import_module(f"cpkit.{name}")
    raise AttributeError(f"module 'cpkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
