"""From the arguments of a fitting function to its problem and its model."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from cpkit.errors import refusal, unknown, warn
from cpkit.models.declared import Asked, checked_arguments, options_of
from cpkit.models.problem import Problem
from cpkit.models.registry import MODELS, Family
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice
from cpkit.search.progress import watching
from cpkit.search.workers import fit_threads

Result = TypeVar("Result", bound=Model)

# The loss is then settled well enough for a first look.
_ROUGH_TOL = 1e-5


@dataclass(frozen=True)
class Posed(Generic[Result]):
    """A call whose labels are off. ``fit`` solves it, and puts them on the result.

    A regression has no ``problem`` to take parts of: each of its folds is preprocessed anew.
    """

    fit: Callable[[], Result]
    problem: Problem[Any] | None = None


def _threads(kind: str, n_jobs: object) -> contextlib.AbstractContextManager[None]:
    return fit_threads(n_jobs) if MODELS[kind].has_own_threads else contextlib.nullcontext()


def how_to_hasten(kind: str, options: Mapping[str, Any], *, scans: bool = False) -> Notice:
    """Return the options that would shorten this fit, or this scan of ranks."""
    known, tol = options_of(kind), options.get("tol")
    return Notice(
        "takes_long",
        is_tight="tol" in known and not (isinstance(tol, float) and tol >= _ROUGH_TOL),
        has_starts="n_starts" in known and options.get("n_starts") not in (1, 2, 3),
        scans=scans,
        tol=_ROUGH_TOL,
    )


def _fitted(kind: str, pose: Callable[[Asked], Posed[Result]], given: Mapping[str, Any]) -> Result:
    asked = checked_arguments(kind, given)
    watch = watching(how_to_hasten(kind, asked), at_once=asked["progress"])
    with watch, _threads(kind, asked["n_jobs"]):
        return pose(asked).fit()


def fit_and_warn(
    kind: str, pose: Callable[[Asked], Posed[Result]], given: Mapping[str, Any]
) -> Result:
    """Do all that a public function does. It gives its own arguments, by ``locals()``."""
    model = _fitted(kind, pose, given)
    warn(model.notices, stacklevel=3)
    return model


@dataclass(frozen=True)
class FitCall:
    """Any model with its data and options, to be fitted at any rank.

    ``kind`` names the model. A regression has its responses in the options, as ``y``.
    """

    kind: str
    x: Any
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in MODELS:
            raise unknown("model", self.kind, MODELS)
        known = options_of(self.kind) + ["y"] * self.family.takes_responses
        for name in self.options:
            if name not in known:
                raise unknown(f"option of {self.kind}", name, known)
        if self.family.takes_responses and "y" not in self.options:
            raise refusal("responses_needed", model=self.kind)

    @property
    def family(self) -> Family:
        return MODELS[self.kind]

    @property
    def _pose(self) -> Callable[[Asked], Posed[Model]]:
        pose: Callable[[Asked], Posed[Model]] = resolve_name(self.family.pose)
        return pose

    def _arguments(self, rank: Any) -> dict[str, Any]:
        data = (
            "slices" if self.family.takes_slices else "blocks" if self.family.takes_blocks else "x"
        )
        return {data: self.x, "ranks" if self.family.has_rank_by_mode else "rank": rank}

    def threads(self) -> contextlib.AbstractContextManager[None]:
        """Return the context in which this model's problems are solved."""
        return _threads(self.kind, self.options.get("n_jobs"))

    def problem(self, rank: Any) -> Problem[Any] | None:
        """Check the call, and return its problem in arrays, loaded so that parts can be taken."""
        asked = checked_arguments(self.kind, {**self.options, **self._arguments(rank)})
        with self.threads():
            return self._pose({**asked, "must_load": True}).problem

    def fit(self, rank: Any) -> Model:
        """Fit, and give the warnings."""
        model = self.fit_quietly(rank)
        warn(model.notices)
        return model

    def fit_quietly(self, rank: Any) -> Model:
        """Fit, and leave the warnings to the model's ``notices``."""
        return _fitted(self.kind, self._pose, {**self.options, **self._arguments(rank)})
