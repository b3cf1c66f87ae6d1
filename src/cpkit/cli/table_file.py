"""A command's one table, as a file."""

from pathlib import Path
from typing import TYPE_CHECKING

from cpkit.analysis.inputs import Inputs
from cpkit.errors import refusal

if TYPE_CHECKING:
    import pandas as pd


def check_table(output: Path, inputs: Inputs, *, overwrite: bool) -> None:
    """Refuse a file that cannot or must not be written, before any work is done."""
    if output.suffix.lower() not in (".csv", ".xlsx"):
        raise refusal("bad_output_suffix", name=output.name)
    inputs.check_file(output)
    if output.exists() and not overwrite:
        raise refusal("output_exists", output=output)


def write_table(table: "pd.DataFrame", output: Path, *, overwrite: bool) -> None:
    """Write a row for each sample."""
    from cpkit.io.spreadsheets import write_safe_csv, write_workbook

    # Another command may have written it meanwhile.
    check_table(output, Inputs(()), overwrite=overwrite)
    if output.suffix.lower() == ".csv":
        write_safe_csv(table, output)
    else:
        write_workbook([("samples", table)], output)
