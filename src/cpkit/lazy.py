"""Public names that are imported on first use, so that a job pays only for what it needs."""

import ast
import atexit
import contextlib
import functools
import gc
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

# Whether this process runs nothing but one command or job of cpkit's.
has_own_process = False


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """Pause the collector, which would scan the growing heap again and again while code loads."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def start_quickly() -> None:
    """Collect garbage less often, in a process that runs nothing but a command or job of cpkit."""
    global has_own_process
    has_own_process = True
    # Nearly all that it makes is in use until it ends, so collecting is wasted time.
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)


def exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return a module's ``__getattr__``, ``__dir__`` and ``__all__``.

    Its public names are those that it imports under ``if TYPE_CHECKING``.
    """
    homes = homes_in(package)

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module, member = homes[name]
        with uncollected():
            if module == package:
                return import_module(f"{package}.{member}")
            value = getattr(import_module(module), member)
        setattr(sys.modules[package], name, value)
        return value

    return find, lambda: sorted(homes), sorted(homes)


@functools.cache
def homes_in(package: str) -> dict[str, tuple[str, str]]:
    """Return the module that each public name comes from, and its name there."""
    source = Path(sys.modules[package].__file__ or "").read_text(encoding="utf-8")
    block = next(node for node in ast.parse(source).body if isinstance(node, ast.If))
    imports = (node for node in block.body if isinstance(node, ast.ImportFrom))
    return {a.asname or a.name: (str(i.module), a.name) for i in imports for a in i.names}
