"""Looking up what Numba does not promise to keep. Without it, cpkit is slower and still right."""

import pkgutil
from typing import Any


def internal(path: str, *members: str) -> Any:
    """Return the object at ``module:name``, or None if it or one of its ``members`` is gone."""
    try:
        found = pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        return None
    return found if has_all(found, *members) else None


def has_all(owner: object, *members: str) -> bool:
    """Tell whether the object has each of these attributes."""
    return all(hasattr(owner, member) for member in members)
