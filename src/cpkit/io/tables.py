"""Tables as CSV, Markdown and LaTeX. A label stays plain text in each."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cpkit.io.atomic import PathLike, write_bytes

# An underscore between two letters or digits is not emphasis.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<|$~]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")
_LATEX_SPECIAL = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After \\ or a rule, a bracket or a star would be read as that command's option.
        "[": "{[}",
        "*": "{*}",
        "×": r"$\times$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
    }
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*(e[-+]?\d+)?|inf)|")
_WIDEST_COLUMN = 30
_MOST_ROWS_ON_A_PAGE = 40


def as_text(value: object, digits: int = 6) -> str:
    """Return a cell on one line, and blank for NaN."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        whole_digits = len(f"{abs(value):.0f}")
        return f"{value + 0.0:.{max(digits, whole_digits) if whole_digits < 10 else digits}g}"
    return " ".join(str(value).split())


def _cells(table: pd.DataFrame, digits: int) -> list[list[str]]:
    rows = [table.columns, *table.itertuples(index=False)]
    return [[as_text(value, digits) for value in row] for row in rows]


def escape_markdown(text: str) -> str:
    """Return text that Markdown shows as it is."""
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text)


def markdown(table: pd.DataFrame, digits: int = 6) -> str:
    """Format a table, with blanks for NaN."""
    header, *rows = ([escape_markdown(cell) for cell in row] for row in _cells(table, digits))
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def latex(table: pd.DataFrame, caption: str, digits: int = 6, notes: str = "") -> str:
    """Format a table to fit the page's width. Its first line names the packages that it needs."""
    cells = _cells(table, digits)
    lengths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    header, *rows = (
        " & ".join(cell.translate(_LATEX_SPECIAL) for cell in row) + r" \\" for row in cells
    )
    title = rf"\caption{{{caption.translate(_LATEX_SPECIAL)}}}"
    if len(rows) > _MOST_ROWS_ON_A_PAGE or max(lengths) > 2 * _WIDEST_COLUMN:
        widths = [min(length, _WIDEST_COLUMN) + 3 for length in lengths]
        columns = "".join(
            rf">{{\raggedright\arraybackslash}}p{{\dimexpr{width / sum(widths):.3f}\linewidth-7pt}}"
            for width in widths
        )
        lines = [
            r"% \usepackage{array,booktabs,longtable}",
            r"{\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"{title} \\ \toprule {header} \midrule \endfirsthead",
            rf"\toprule {header} \midrule \endhead",
            *rows,
            r"\bottomrule \end{longtable}}",
        ]
    else:
        columns = "".join(
            "r" if all(map(_NUMBER.fullmatch, column)) else "l"
            for _, *column in zip(*cells, strict=True)
        )
        lines = [
            r"% \usepackage{booktabs,graphicx}",
            rf"\begin{{table}} \centering {title}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{columns}}}",
            rf"\toprule {header} \midrule",
            *rows,
            r"\bottomrule \end{tabular}} \end{table}",
        ]
    if notes:
        lines.append(rf"\par{{\footnotesize {notes.translate(_LATEX_SPECIAL)}\par}}")
    return "\n".join(lines) + "\n"


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table at full precision."""
    write_bytes(path, table.to_csv(index=False, lineterminator="\n").encode())


def write_table(
    table: pd.DataFrame, caption: str, paths: Sequence[PathLike], digits: int, decimals: int | None
) -> None:
    """Write a table in the format that each path's suffix names. CSV keeps every digit."""
    shown = table.copy()
    for name in table.select_dtypes("float") if decimals is not None else ():
        shown[name] = [f"{value + 0.0:.{decimals}f}" for value in table[name].round(decimals)]
    for path in map(Path, paths):
        if path.suffix == ".csv":
            write_csv(table, path)
        elif path.suffix == ".tex":
            write_bytes(path, latex(shown, caption, digits).encode())
        else:
            write_bytes(path, f"{escape_markdown(caption)}\n\n{markdown(shown, digits)}".encode())
