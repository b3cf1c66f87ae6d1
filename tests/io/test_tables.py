import openpyxl
import pandas as pd

from cpkit.io.spreadsheets import safe_csv, write_workbook
from cpkit.io.tables import latex, markdown

LABELS = ["<b>", "=1+1", "$x_$", "a & b_c", "007", "-5", "[1]|*"]
TABLE = pd.DataFrame({"@label": LABELS, "value": [-1.5] * 7})


def test_labels_stay_text_in_latex():
    rows = [line.removesuffix(r" & -1.5 \\") for line in latex(TABLE, "").splitlines()[5:12]]
    assert rows == [
        r"\textless{}b\textgreater{}",
        "=1+1",
        r"\$x\_\$",
        r"a \& b\_c",
        "007",
        "-5",
        r"{[}1]\textbar{}{*}",
    ]


def test_labels_stay_text_in_markdown():
    rows = [line[2:].removesuffix(" | -1.5 |") for line in markdown(TABLE).splitlines()[2:]]
    assert rows == [r"\<b>", "=1+1", r"\$x\_\$", "a & b_c", "007", "-5", r"\[1\]\|\*"]


def test_labels_stay_text_in_spreadsheets(tmp_path):
    assert safe_csv(TABLE).splitlines()[:3] == ["'@label,value", "<b>,-1.5", "'=1+1,-1.5"]
    write_workbook([("a/b", TABLE), ("A:B", TABLE)], tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert len(book.worksheets) == 2
    assert [(c.value, c.data_type) for c in book.active["A"]][1:] == [
        (text, "s") for text in LABELS
    ]
    assert book.active["B2"].value == -1.5
