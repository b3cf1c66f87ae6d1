"""Libraries that only some functions need."""

import importlib
from typing import Any


def import_tensorly() -> Any:
    """Return TensorLy, or say how to get it."""
    try:
        return importlib.import_module("tensorly")
    except ImportError as error:
        raise ImportError("This conversion needs TensorLy: pip install tensorly") from error
