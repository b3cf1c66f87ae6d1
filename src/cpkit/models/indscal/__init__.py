"""Individual differences scaling."""

from functools import partial

from cpkit.moved import moved_member

__getattr__ = partial(moved_member, __name__)
