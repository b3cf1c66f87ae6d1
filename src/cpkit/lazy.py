"""Public names that are imported on first use, so that a job pays only for what it needs."""

import gc
import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any


def exports(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a package's ``__getattr__``. ``homes`` maps a name to its module, or to itself."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        # The collector would scan the growing heap again and again while the libraries load.
        collecting = gc.isenabled()
        gc.disable()
        try:
            module = importlib.import_module(f"{package}.{homes[name]}")
        finally:
            if collecting:
                gc.enable()
        value = module if homes[name] == name else getattr(module, name)
        setattr(sys.modules[package], name, value)
        return value

    return find
