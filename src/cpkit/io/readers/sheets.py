"""Which sheets of a workbook hold the data."""

import re
from pathlib import Path

from cpkit.errors import InputError, refusal
from cpkit.io.readers.grid import NUMBER, TEXT, Grid
from cpkit.io.readers.kinds import grouped, shape_of
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.stack import stack_samples
from cpkit.io.readers.table import read_grid
from cpkit.io.readers.workbook import sheet_grids
from cpkit.notices.notice import Notice, followed_by

_ABOUT = re.compile(
    r".*\b(meta ?data|read ?me|notes?|info(rmation)?|legend|contents|about|code ?book|summary"
    r"|structure|definitions?|sources?)\b.*",
    re.IGNORECASE,
)


def _is_prose(title: str, grid: Grid) -> bool:
    words, numbers = (grid.kinds == TEXT).sum(), (grid.kinds == NUMBER).sum()
    return bool(words > numbers * (1 if _ABOUT.fullmatch(title) else 10))


def _offers(pieces: dict[str, Data]) -> list[Notice]:
    groups = grouped(pieces, lambda title: shape_of(pieces[title]))
    return [Notice("sheets_of_shape", shape=shape, titles=own) for shape, own in groups.items()]


def read_workbook(path: Path, request: Request, one_of_many: bool) -> Data:
    """Read the one sheet of data as it is, or several as one sample each."""
    grids = sheet_grids(path, request)
    prose = [title for title, grid in grids.items() if _is_prose(title, grid)]
    if len(prose) == len(grids):
        prose = [title for title in prose if _ABOUT.fullmatch(title)]
    for title in prose if not request.sheet and len(prose) < len(grids) else ():
        may_matter = not _ABOUT.fullmatch(title) and _has_numbers(grids[title])
        notice = Notice("sheet_left_out", title=title, may_matter=may_matter)
        (request.doubt if may_matter else request.note)(notice)
        del grids[title]
    if len(grids) == 1:
        return read_grid(grids.popitem()[1], request, one_of_many=one_of_many)
    pieces, faults, trial = {}, [], request.trial()
    for title, grid in grids.items():
        try:
            pieces[title] = read_grid(grid, trial, one_of_many=True)
        except InputError as error:
            if request.sheet or error.notice.code not in ("no_numbers", "only_a_header"):
                faults.append(error)
            else:
                request.note(f"The sheet {title!r} holds no block of numbers, and was left out.")
    if faults:
        others = [Notice("other_sheets"), *_offers(pieces)] if pieces else []
        raise refusal(followed_by(faults[0].notice, *others))
    if not pieces:
        raise refusal("no_numbers", name=path)
    if len(pieces) == 1:
        return read_grid(grids[next(iter(pieces))], request, one_of_many=one_of_many)
    request.adopt(trial)
    request.note(Notice("sheets_as_samples", count=len(pieces)))
    try:
        named = {grids[title].name: piece for title, piece in pieces.items()}
        return stack_samples(named, list(pieces), request)
    except InputError as error:
        unlike = len(set(map(shape_of, pieces.values()))) > 1
        raise refusal(followed_by(error.notice, *(_offers(pieces) if unlike else ()))) from None


def _has_numbers(grid: Grid) -> bool:
    return bool((grid.kinds == NUMBER).any())
