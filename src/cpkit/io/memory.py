"""Saying so before an array would fill the memory."""

from cpkit.errors import refusal

# A fit needs a few copies of its data, so one copy may take this share of the memory.
_MOST_SHARE = 0.25


def would_fill(cells: int) -> bool:
    """Tell whether so many numbers are too many to work with."""
    import psutil

    return bool(8 * cells > _MOST_SHARE * psutil.virtual_memory().total)


def refuse_to_fill(cells: int, what: str) -> None:
    """Refuse to make something sparse dense, if it has too many cells."""
    if would_fill(cells):
        raise refusal("would_fill_memory", what=what, gigabytes=8e-9 * cells)
