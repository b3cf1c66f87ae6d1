"""Folders that are not what they seem: runs beside their log."""

import glob
from collections.abc import Callable
from pathlib import Path

from cpkit.errors import refusal
from cpkit.io.readers.kinds import grouped
from cpkit.io.readers.listing import data_files, own_files
from cpkit.notices.notice import Notice, followed_by

# More files of a usual suffix than this are the data, whatever lies beside them.
_MOST_LOGS = 2


def refuse_rival_files(folder: Path, is_readable: Callable[[Path], bool]) -> None:
    """Refuse a folder in which the files of a usual suffix, such as one log, are not the many."""
    if len(usual := data_files(folder)) > _MOST_LOGS:
        return
    others = grouped(sorted(set(own_files(folder)) - set(usual)), lambda path: path.suffix)
    rivals = [own for own in others.values() if len(own) > len(usual) and is_readable(own[0])]
    if rivals:
        offers = [
            Notice(
                "pattern_for_all",
                count=len(own),
                pattern=str(Path(glob.escape(str(folder)), f"*{own[0].suffix}")),
            )
            for own in (*rivals, *grouped(usual, lambda path: path.suffix).values())
        ]
        suffixes = [own[0].suffix for own in (*rivals, usual)]
        raise refusal(followed_by(Notice("rival_files", path=folder, suffixes=suffixes), *offers))
