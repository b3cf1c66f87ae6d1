"""What a command prints."""

import sys
from collections.abc import Iterable

from cpkit.notices.notice import Line, Notice, worded
from cpkit.notices.wording import PYTHON, Wording


class Console:
    """The terminal of one command, which reads advice as that command's flags."""

    def __init__(self) -> None:
        self.wording: Wording = PYTHON
        self._warned: set[str] = set()

    def plain(self, line: Line) -> str:
        """Keep a label from sending control codes to the terminal, or from breaking the line."""
        return "".join(sign if sign.isprintable() else " " for sign in worded(line, self.wording))

    def say(self, lines: Iterable[Line]) -> None:
        """Print a heading, and the other lines indented."""
        print("\n  ".join(map(self.plain, lines)))

    def warn(self, doubts: Iterable[Notice]) -> None:
        """Print each warning as one line, unless it has been printed already."""
        for text in map(self.plain, doubts):
            if text not in self._warned:
                self._warned.add(text)
                print(f"Warning: {text}", file=sys.stderr)
