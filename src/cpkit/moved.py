"""The old homes of what pickles and the folders of ``cpkit init`` name, kept importable."""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module and its new one, within cpkit.
_MOVED = {
    "models.components": "models.results.components",
    "models.compression": "models.inputs.compressed",
    "models.constraint_options": "models.inputs.constraint_options",
    "models.cp_result": "models.cp.result",
    "models.indscal": "models.indscal.result",
    "models.labels": "models.inputs.labels",
    "models.mcr_result": "models.regression.result",
    "models.options": "models.inputs.options",
    "models.preprocessing": "models.inputs.preprocessing",
    "models.ragged": "models.parafac2.ragged",
    "models.result": "models.results.model",
    "models.sca_result": "models.parafac2.sca_result",
    "models.slice_result": "models.parafac2.result",
    "models.trace": "models.results.trace",
    "models.tucker_result": "models.tucker.result",
    "plot.published": "published",
    "plot.published.figures": "published.figures",
    "report.verdicts": "published.verdict_pages",
    "solvers": "search",
    "solvers.compression": "search.compression",
    "solvers.runs": "search.runs",
    "study.published": "published",
    "study.published.catalogue": "published.catalogue",
    "study.published.examples": "published.examples",
    "study.published.tables": "published.tables",
    "study.stages.solver_table": "published.solver_table",
}


def new_home(module: str) -> str:
    """Return where the code of a module lies today."""
    old = module.removeprefix("cpkit.")
    return f"cpkit.{_MOVED.get(old, old)}"


def moved_member(module: str, name: str) -> Any:
    """Return what an old module held under this name."""
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(new_home(module)), name)


class _Forwarder:
    """Makes an old module on request. It is asked last, so it hides no module that exists."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        has_moved = name.startswith("cpkit.") and new_home(name) != name
        return ModuleSpec(name, self, is_package=True) if has_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(moved_member, module.__name__)


def forward() -> None:
    """Let the old modules be imported."""
    sys.meta_path.append(_Forwarder())
