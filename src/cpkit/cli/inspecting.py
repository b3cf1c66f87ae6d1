"""``cpkit inspect``: how data are read, and how a raw project is paired."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from cpkit.analysis.inputs import Inputs
from cpkit.analysis.spec import Spec, raw_folder
from cpkit.cli.flags import given_for
from cpkit.cli.settings import correcting_of, reading_of
from cpkit.cli.table_file import check_table, write_table
from cpkit.errors import InputError, refusal
from cpkit.fluorescence.declared import OF_PROJECT

if TYPE_CHECKING:
    from cpkit.fluorescence.paired import Project


def _show_data(flags: Namespace) -> None:
    import numpy as np

    from cpkit.analysis.description import describe
    from cpkit.io.reading import read_with_notes
    from cpkit.io.sparse_arrays import is_listed, listed_values

    data, notes, doubts = read_with_notes(**reading_of(flags))
    pieces = data.values() if isinstance(data, dict) else [data]
    values = np.concatenate(list(map(listed_values, pieces)))
    known, span = values[~np.isnan(values)], []
    if len(known):
        what = "non-zeros" if any(map(is_listed, pieces)) else "values"
        span = [f"{what}: {known.min():g} to {known.max():g}, mean {known.mean():g}"]
    flags.console.say([*describe(data), *span])
    if notes:
        flags.console.say(["How it was read:", *notes])
    flags.console.warn(doubts)


def _show_pairing(flags: Namespace, project: "Project", output: Path | None) -> None:
    from cpkit.analysis.description import describe
    from cpkit.fluorescence.paired import as_sheet

    flags.console.say(str(project).split("\n"))
    label, scan = next(iter(project.scans.items()))
    flags.console.say([f"The scan of {label}:", *describe(scan)])
    if project.notes:
        flags.console.say(["How it was read:", *project.notes])
    flags.console.warn(project.notices)
    if output:
        write_table(as_sheet(project), output, overwrite=flags.overwrite)


def inspect(flags: Namespace) -> None:
    """Print the shape, the labels and the range of the data, or a raw project's pairing."""
    spec = Spec(reading_of(flags), correct=correcting_of(flags, OF_PROJECT))
    output = flags.output and Path(flags.output).expanduser()
    if output:
        check_table(output, Inputs.of(spec), overwrite=flags.overwrite)
    project = None
    if folder := raw_folder(spec.data["path"], spec.correct):
        from cpkit.analysis.raw import project_in

        try:
            project = project_in(folder, spec.data, spec.correct, given_for(flags, OF_PROJECT))
        except InputError as error:
            if output or spec.correct is not None:
                raise
            # Files that cannot be paired may still be worth a look.
            flags.console.warn([error.notice])
    if project is not None:
        _show_pairing(flags, project, output)
    elif output:
        raise refusal("no_pairing")
    else:
        _show_data(flags)
