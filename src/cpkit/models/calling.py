"""Any model's fitting function with its data and options, to be called at any rank."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from cpkit.errors import refusal, unknown
from cpkit.models.registry import MODELS, Family


@dataclass(frozen=True)
class FitCall:
    """``kind`` names the model. A regression has its responses in the options, as ``y``."""

    kind: str
    x: Any
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in MODELS:
            raise unknown("model", self.kind, MODELS)
        parameters = list(inspect.signature(resolve_name(self.family.function)).parameters)
        known = [name for name in parameters[1:] if name not in ("rank", "ranks")]
        for name in self.options:
            if name not in known:
                raise unknown(f"option of {self.kind}", name, known)
        if self.family.takes_responses and "y" not in self.options:
            raise refusal("responses_needed", model=self.kind)

    @property
    def family(self) -> Family:
        return MODELS[self.kind]

    def fit(self, rank: Any) -> Any:
        """Fit, and let the warnings through."""
        options = dict(self.options)
        responses = [options.pop("y")] if self.family.takes_responses else []
        return resolve_name(self.family.function)(self.x, *responses, rank, **options)

    def fit_quietly(self, rank: Any) -> Any:
        """Fit, and leave the warnings to the model's ``notices``."""
        with warnings.catch_warnings(action="ignore"):
            return self.fit(rank)
