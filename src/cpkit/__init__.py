"""Fast and robust multiway (tensor) models for labelled data."""

import logging
from typing import TYPE_CHECKING

from cpkit.errors import ConvergenceWarning, DegeneracyWarning, InputError
from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit import datasets, plot, study, validate
    from cpkit.io.reading import read
    from cpkit.models.arrays import fnnls, fold, khatri_rao, unfold
    from cpkit.models.comparison import congruence
    from cpkit.models.compression import compress
    from cpkit.models.constraint_options import Fixed, Pattern, Smooth, Unimodal
    from cpkit.models.conversion import from_tensorly
    from cpkit.models.cp import parafac
    from cpkit.models.indscal import indscal
    from cpkit.models.loading import load
    from cpkit.models.mcr import mcr
    from cpkit.models.options import Integrated, Robust
    from cpkit.models.parafac2 import parafac2
    from cpkit.models.preprocessing import prepare
    from cpkit.models.sca import sca
    from cpkit.models.tucker import tucker
    from cpkit.preprocess.scatter import MaskScatter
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
    "MaskScatter",
    "Pattern",
    "Robust",
    "Scale",
    "Smooth",
    "Unimodal",
    "compress",
    "congruence",
    "datasets",
    "fnnls",
    "fold",
    "from_tensorly",
    "indscal",
    "khatri_rao",
    "load",
    "mcr",
    "parafac",
    "parafac2",
    "plot",
    "prepare",
    "read",
    "sca",
    "study",
    "tucker",
    "unfold",
    "validate",
]

__getattr__ = exports(
    __name__,
    {
        "Center": "preprocess.steps",
        "Clr": "preprocess.steps",
        "Fixed": "models.constraint_options",
        "Ilr": "preprocess.steps",
        "Integrated": "models.options",
        "MaskScatter": "preprocess.scatter",
        "Pattern": "models.constraint_options",
        "Robust": "models.options",
        "Scale": "preprocess.steps",
        "Smooth": "models.constraint_options",
        "Unimodal": "models.constraint_options",
        "compress": "models.compression",
        "congruence": "models.comparison",
        "datasets": "datasets",
        "fnnls": "models.arrays",
        "fold": "models.arrays",
        "from_tensorly": "models.conversion",
        "indscal": "models.indscal",
        "khatri_rao": "models.arrays",
        "load": "models.loading",
        "mcr": "models.mcr",
        "parafac": "models.cp",
        "parafac2": "models.parafac2",
        "plot": "plot",
        "prepare": "models.preprocessing",
        "read": "io.reading",
        "sca": "models.sca",
        "study": "study",
        "tucker": "models.tucker",
        "unfold": "models.arrays",
        "validate": "validate",
    },
)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __dir__() -> list[str]:
    return sorted(__all__)
