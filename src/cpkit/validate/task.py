"""Any model's fitting function with its data and options, to be called at any rank."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cpkit.errors import InputError, unknown
from cpkit.models.cp import parafac
from cpkit.models.indscal import indscal
from cpkit.models.mcr import mcr
from cpkit.models.parafac2 import parafac2
from cpkit.models.sca import sca
from cpkit.models.tucker import tucker

FUNCTIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function for function in (parafac, tucker, parafac2, sca, indscal, mcr)
}


@dataclass(frozen=True)
class Task:
    """``kind`` names the fitting function. For "mcr", the options hold the responses as ``y``."""

    kind: str
    x: Any
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in FUNCTIONS:
            raise unknown("model", self.kind, FUNCTIONS)
        parameters = list(inspect.signature(FUNCTIONS[self.kind]).parameters)
        known = [name for name in parameters[1:] if name not in ("rank", "ranks")]
        for name in self.options:
            if name not in known:
                raise unknown(f"option of {self.kind}", name, known)
        if self.kind == "mcr" and "y" not in self.options:
            raise InputError("mcr needs its responses. Give them as y.")

    def fit(self, rank: Any) -> Any:
        """Fit, and let the warnings through."""
        options = dict(self.options)
        responses = [options.pop("y")] if self.kind == "mcr" else []
        return FUNCTIONS[self.kind](self.x, *responses, rank, **options)

    def fit_noting(self, rank: Any) -> tuple[Any, list[str]]:
        """Fit, and return the warnings as text."""
        with warnings.catch_warnings(record=True, action="always") as doubts:
            model = self.fit(rank)
        return model, list(dict.fromkeys(str(doubt.message) for doubt in doubts))
