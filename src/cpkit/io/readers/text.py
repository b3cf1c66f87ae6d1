"""Text files: their encoding and their delimiter."""

import codecs
import csv
import io
import re
import shlex
from collections.abc import Iterator

from cpkit.errors import refusal
from cpkit.io.readers.grid import Grid, make_grid
from cpkit.io.readers.request import Request

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = ["cp932", "cp1251", "gb18030", "cp949", "big5", "cp1253"]
_USUAL_SIGNS = "°µ²³±×€£§–—‘’“”…\xa0"
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NUMBER_LIKE = re.compile(r"\s*[-+−]?[\d.,]*\d[.,]?([eE][-+]?\d+)?\s*")
# Spaces would otherwise seem to part the cells of a table in which every number has a flag.
_MAYBE_FLAGGED = re.compile(_NUMBER_LIKE.pattern + r"( [a-z]{1,3}\s*)?")
_SNIFFED_CHARACTERS = 200_000


def _oddities(text: str) -> int:
    """Count the characters that are out of place in words, as a wrong code page makes them."""
    count = 0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        start, sign = match.start(), match[0]
        before, after = text[start - 1 : start], text[start + 1 : start + 2]
        if sign.isalpha():
            count += sign.isupper() and before.islower()
        elif before.isalpha() and after.isalpha():
            count += sign not in "’\xa0–"
        else:
            count += sign not in _USUAL_SIGNS
    return count


def _legacy_page(content: bytes) -> str:
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:50_000]
    runs = [len(run) for run in re.findall(rb"[\x80-\xff](?:[\x40-\x7e]?[\x80-\xff])*", sample)]
    if sum(run for run in runs if run > 3) > sum(runs) / 2:
        # Whole words outside ASCII: not a Latin alphabet.
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_PAGES).best():
            return best.encoding
    return min(_LATIN_PAGES, key=lambda page: _oddities(sample.decode(page, "replace")))


def _encoding(content: bytes) -> tuple[str, bool]:
    """Return the encoding, and whether it is only a guess."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding, False
    start = content[:1000]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", False
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        lenient = content.decode("utf-8", "replace")
        faults = lenient.count("\ufffd")
        # UTF-8 with a stray byte is damaged, and no code page reads it.
        if len(lenient) - len(lenient.encode("ascii", "ignore")) < 4 * faults:
            return _legacy_page(content), True
    return "utf-8", False


def _split(text: str, delimiter: str, name: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        for number, line in enumerate(text.split("\n"), 1):
            paired = '"' in line and line.count('"') % 2 == 0
            try:
                yield number, shlex.split(line) if paired else line.split()
            except ValueError:
                yield number, line.split()
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            swallowed = reader.line_num > number + 2 and any(
                cell.count(delimiter) > 3 for cell in row
            )
            if strict and swallowed:
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise refusal("unclosed_quote", name=name, line=number) from None


def _delimiter(text: str) -> str:
    """Prefer the rarer marks, since commas and spaces also stand inside cells."""
    sample = text[:_SNIFFED_CHARACTERS]
    # A spectrum has two columns, and its decimal commas would make three.
    lines = sample.split("\n")[-50:]
    for delimiter in "\t;| ":
        pairs = [line.split(delimiter.strip(" ") or None) for line in lines if line.strip()]
        full = [p for p in pairs if len(p) == 2 and all(map(_NUMBER_LIKE.fullmatch, p))]
        is_narrow = max(map(sample.count, "\t;|")) < 3 * sample.count("\n")
        if is_narrow and len(full) > 0.8 * len(pairs) and not any(p[0][-1] == "," for p in full):
            return delimiter
    counts = {
        delimiter: sum(
            sum(1 for cell in row if _MAYBE_FLAGGED.fullmatch(cell))
            for _, row in _split(sample, delimiter, "", strict=False)
            if len(row) > 2
        )
        for delimiter in _DELIMITERS
        if delimiter in sample
    }
    found = [d for d, count in counts.items() if count and 3 * count >= max(counts.values())]
    if found:
        return found[0]

    def weight(delimiter: str) -> tuple[bool, int]:
        """A mark that only stands within cells leaves the header whole."""
        widths = [len(row) for _, row in _split(sample, delimiter, "", strict=False) if row]
        return len(set(widths)) == 1 and widths[0] > 1, sample.count(delimiter)

    return max("\t;,", key=weight)


def text_grid(content: bytes, name: str, request: Request) -> Grid:
    """Decode and split a text file."""
    encoding, guessed = (request.encoding, False) if request.encoding else _encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise refusal("unknown_encoding", encoding=encoding) from None
    except UnicodeDecodeError as error:
        if 0 in content[:1000] and not request.encoding:
            text = "\0"
        else:
            line = content.count(b"\n", 0, error.start) + 1
            raise refusal("bad_byte", name=name, line=line, encoding=encoding) from None
    text = text.rstrip("\x1a\0").lstrip("\ufeff") or text
    if (
        "\0" in text
        and re.sub(r"[\0\s]", "", text[:_SNIFFED_CHARACTERS]).isprintable()
        and (text.count("\0") < text.count("\n"))
    ):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise refusal("nul_character", name=name, line=line)
    if "\0" in text:
        raise refusal("not_text", name=name)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?\s*\n', text)
    delimiter = request.delimiter or (declared[1] if declared else _delimiter(text))
    grid = make_grid(_split(text, delimiter, name, strict=True), name, request, delimiter)
    grid.guessed_encoding, grid.delimiter = encoding if guessed else None, delimiter
    marks = _DELIMITERS.get(delimiter, repr(delimiter))
    request.note(
        f"Text in {encoding}, with {marks} between cells and {grid.decimal!r} in decimals."
    )
    return grid
