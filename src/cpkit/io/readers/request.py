"""What the user asked of a reader, and what the reader has to say in return."""

import math
import os
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Any, TypeAlias

import xarray as xr

from cpkit.errors import InputError, refusal, unknown
from cpkit.io.declared import MAX_BYTES, MAX_CELLS, OF_READING
from cpkit.notices.notice import Line, Notice, led_by
from cpkit.options import check_fields

# A tensor, or ragged slices by label.
Data: TypeAlias = xr.DataArray | dict[Hashable, xr.DataArray]


def unknown_in(
    place: object, option: str, what: str, name: str, known: Iterable[Any]
) -> InputError:
    """Return the error for an option that names something which a file lacks."""
    lead = Notice("at_option", place=place, option={option: None})
    return refusal(led_by(lead, unknown(what, name, known).notice))


@dataclass
class Request:
    """The options of `cpkit.read`, with ``notes`` on the reading and ``doubts`` to check."""

    modes: Sequence[str] = ()
    values: Sequence[str] = ()
    variable: str | None = None
    sheet: Sequence[str] = ()
    lines: Sequence[int] = ()
    missing: Sequence[str | float] = ()
    absent: str | None = None
    duplicates: str | None = None
    ragged: bool | None = None
    interpolate: bool = False
    included: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    excitation: Sequence[float] = ()
    max_cells: int = MAX_CELLS
    max_bytes: int = MAX_BYTES
    notes: list[Line] = field(default_factory=list, init=False)
    doubts: list[Notice] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        vars(self).update(check_fields(self, OF_READING))

    def note(self, line: Line) -> None:
        if line not in self.notes:
            self.notes.append(line)

    def doubt(self, notice: Notice) -> None:
        if notice not in self.doubts:
            self.doubts.append(notice)

    def trial(self, **changes: Any) -> "Request":
        """Return a copy whose remarks count only if they are adopted."""
        return replace(self, **changes)

    def adopt(self, trial: "Request") -> None:
        for line in trial.notes:
            self.note(line)
        for notice in trial.doubts:
            self.doubt(notice)

    def check_cells(self, shape: Iterable[int], what: str, modes: list[str] | None = None) -> None:
        """Refuse an array past the limit, before it is made."""
        lengths = [int(length) for length in shape]
        if (cells := math.prod(lengths)) > self.max_cells:
            raise refusal(
                "too_many_cells",
                what=what,
                shape=lengths,
                cells=cells,
                limit=self.max_cells,
                guessed=modes,
            )

    def check_bytes(self, size: int, path: str | os.PathLike[str]) -> None:
        """Refuse a file that unpacks past the limit. What is that large on disk may be read."""
        if size > max(self.max_bytes, os.stat(path).st_size):  # noqa: PTH116
            raise refusal("too_many_bytes", path=path, max_bytes=self.max_bytes)

    def measure(self, stream: IO[bytes], path: str | os.PathLike[str]) -> None:
        """Unpack a stream without keeping it, and refuse it as soon as it passes the limit."""
        size = 0
        while chunk := stream.read(1 << 22):
            self.check_bytes(size := size + len(chunk), path)
