"""The commands, their flags and their help. Nothing here imports a heavy library."""

import argparse
import re
from typing import Any, NoReturn

from cpkit.cli.flags import add_flags
from cpkit.constraints.table import WORDS
from cpkit.errors import refusal
from cpkit.fluorescence.declared import OF_CORRECTING, OF_PROJECT
from cpkit.io.declared import OF_READING
from cpkit.models.declared import OF_ROBUST, OF_THE_MODEL, OF_THE_SEARCH
from cpkit.models.registry import MODELS
from cpkit.version import __version__

_EXAMPLES = {
    "": """\
  cpkit inspect scans/
  cpkit fit scans/ --rank 1-6 --mask-scatter --nonneg --robust -o rivers
  cpkit project rivers new_scans/
  cpkit correct raw_project/ --path-length 1 -o corrected
  cpkit calibrate scans/ --concentrations standards.csv --mask-scatter -o amounts
  cpkit init my_workflow""",
    "inspect": """\
  cpkit inspect survey.xlsx
  cpkit inspect survey.csv --modes person,item,year --values score --missing -99
  cpkit inspect aqualog.nc --variable measurement_type_1/S1Sample
  cpkit inspect raw_project/ -o pairing.csv""",
    "fit": """\
  cpkit fit scans/ --rank 4 --mask-scatter --nonneg --bootstrap 200 -o rivers
  cpkit fit raw_project/ --path-length 1 --normalize -o lakes
  cpkit fit spectra/ --model npls --responses fat.csv --groups batch -o fat
  cpkit fit survey.csv --rank 1-6 --center person --scale item --robust -o survey
  cpkit fit loans.csv --absent zero --loss poisson --compare area -o loans
  cpkit fit scans/ --couple nmr=nmr.csv --nonneg -o mixtures
  cpkit fit survey.csv --model tucker --rank 3,3,2 -o survey_tucker
  cpkit fit batches.csv --model parafac2 --rank 3 --constraint batch=nonneg -o batches
  cpkit fit spectra/ --model mcr --responses fat.csv --center 0 --center-responses --rank 3 -o fat
  cpkit fit scans/ --rank 3 --option 'constraints={emission: {smooth: {df: 12}}}' -o smooth""",
    "correct": """\
  cpkit correct raw_project/ --path-length 5 --absorbance-baseline 680-700 -o corrected
  cpkit correct aqualog/ --path-length 1 --sample-sheet log.xlsx --convention eemr -o corrected""",
    "calibrate": """\
  cpkit calibrate scans/ --concentrations standards.csv --mask-scatter -o amounts
  cpkit project amounts new_scans/""",
    "project": """\
  cpkit project rivers new_scans/
  cpkit project rivers/model.nc new.csv -o scores.xlsx""",
    "compare": "  cpkit compare rivers lakes\n  cpkit compare first.nc second.nc -o both",
    "bundle": "  cpkit bundle my_workflow -o run.zip",
    "verify": """\
  cpkit verify run.zip
  cpkit verify run.zip --seconds 600 --data their_data/

A bundle runs its author's code on your computer, with your rights. Verify only one
that you trust, or do so in a container. --seconds 0 runs none of its code.
The exit status is 1 if anything differs, and 2 if the file is refused.""",
    "compile": "  cpkit compile",
    "init": "  cpkit init my_workflow && cd my_workflow && snakemake --cores 2",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise refusal("bad_usage", cause=message[0].upper() + message[1:], command=self.prog)


class _Step(argparse.Action):
    """Collect the steps of preprocessing in the order in which they are typed."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        namespace.steps = [*(namespace.steps or []), (str(flag)[2:].replace("-", "_"), values)]


_STEP: dict[str, Any] = {"action": _Step, "dest": "steps"}


def _folds(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a file; or a folder, a pattern or several files, with a sample in each",
    )
    title = "reading (an error says when one of these is needed)"
    add_flags(parser.add_argument_group(title), OF_READING)


def _add_correcting(parser: argparse.ArgumentParser, options: Any, *, optional: bool) -> None:
    """Where correcting is ``optional``, one more flag turns it on or off."""
    group = parser.add_argument_group("correcting a folder of raw fluorescence")
    if optional:
        group.add_argument(
            "--correct",
            action=argparse.BooleanOptionalAction,
            help="by default a folder of scans is corrected if it holds blanks or absorbance",
        )
    add_flags(group, options)


def _add_choosing(add: Any) -> None:
    add(
        "--select",
        action="append",
        default=[],
        metavar="MODE=LOW:HIGH",
        help="keep a range of numeric labels",
    )
    add("--drop", action="append", default=[], metavar="MODE=A,B", help="leave out these labels")
    add(
        "--mask-scatter",
        nargs="?",
        metavar="RAYLEIGH,RAMAN",
        help="mask scatter, by default 15 and 10 nm on each side; auto estimates the widths",
        **_STEP,
    )


def _add_output(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    add = parser.add_argument
    add("-o", "--output", required=required, metavar="DIR", help="the folder for the results")
    add("--overwrite", action="store_true", help="replace earlier results in the folder")
    add("--no-figures", action="store_false", dest="figures", help="write no PDF and SVG files")


def _add_coupling(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--couple",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="a further block of data that shares a mode; the flag may be repeated",
    )


def _add_calibrating(parser: argparse.ArgumentParser) -> None:
    _add_output(parser)
    add = parser.add_argument
    add(
        "--concentrations",
        required=True,
        metavar="FILE",
        help="a row for each standard and a column for each analyte; other samples are unknowns",
    )
    add("--rank", type=int, help="of the standards; by default one for each analyte and background")
    add("--nonneg", action="store_true", help="keep the standards' loadings at zero or more")
    add("--seed", type=int, default=0, help="of the starts (0)")
    _add_choosing(add)


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    _add_output(parser)
    add = parser.add_argument
    add("--rank", default="1-6", help="4; a range to scan, by default 1-6; or 3,3,2 for Tucker")
    add("--model", choices=MODELS, help="by default parafac, or parafac2 for ragged slices")
    add("--openfluor", metavar="DIR", help="a folder of OpenFluor's models to match against")
    add = parser.add_argument_group(
        "choosing and preprocessing (steps run in the order typed)"
    ).add_argument
    _add_choosing(add)
    add(
        "--normalize",
        "--normalise",
        nargs=0,
        help="give each sample the same size; scores.csv and fmax.csv have that undone",
        **_STEP,
    )
    add(
        "--center",
        "--centre",
        metavar="MODE[:BY]",
        help="centre across a mode, by mean or median",
        **_STEP,
    )
    add(
        "--scale",
        metavar="MODE[:BY]",
        help="scale within a mode, by norm, rms, sd, mad or qn",
        **_STEP,
    )
    add("--ilr", metavar="MODE", help="take isometric log-ratios of compositions", **_STEP)
    add("--clr", metavar="MODE", help="take centred log-ratios", **_STEP)
    model = parser.add_argument_group("the model")
    add = model.add_argument
    add("--nonneg", action="store_true", help="keep all loadings at zero or more")
    add(
        "--constraint",
        action="append",
        default=[],
        metavar="MODE=WORD",
        help=", ".join(WORDS),
    )
    add(
        "--ridge",
        nargs="?",
        type=float,
        const=True,
        metavar="STRENGTH",
        help="hold the components in; by default the strength is chosen on held-out cells",
    )
    add(
        "--lasso",
        nargs="?",
        action="append",
        const="",
        default=[],
        metavar="MODE=STRENGTH",
        help="set small loadings to zero; the mode, the strength or both may be left out",
    )
    _add_coupling(parser)
    add("--robust", action="store_true", help="set outlying samples aside; its settings imply it")
    add("--robust-cells", action="store_true", help="set bad cells aside too, such as spikes")
    add_flags(model, (*OF_ROBUST, *OF_THE_MODEL))
    add("--weights", metavar="FILE", help="of the cells, or of the entries of some modes")
    add("--uncertainties", metavar="FILE", help="standard deviations of the cells")
    add("--responses", metavar="FILE", help="of npls and mcr: a table with a row for each sample")
    add("--classes", metavar="COLUMN", help="for npls to predict: a column, or a file of labels")
    add("--center-responses", action="store_true", help="of mcr")
    solver = parser.add_argument_group("the solver")
    add_flags(solver, OF_THE_SEARCH)
    solver.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any option of the config, in YAML",
    )
    add = parser.add_argument_group("validation").add_argument
    add(
        "--split",
        default="random",
        help="into halves: random, alternating, none, or a column that groups the samples",
    )
    add(
        "--bootstrap",
        type=int,
        default=0,
        metavar="N",
        help="resamples for intervals of the loadings",
    )
    add(
        "--folds",
        type=_folds,
        help="of a regression: a number (10), or a column that has each fold",
    )
    add("--compare", metavar="COLUMN", help="groups whose scores to test, or a file of labels")
    add("--groups", metavar="COLUMN", help="replicates, which stay together in folds and in tests")
    add("--jackknife", action="store_true", help="measure each sample's influence")


def _add_bundling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="the folder in which Snakemake ran")
    add("-o", "--output", required=True, metavar="FILE", help="the zip file to write")
    add("--results", metavar="DIR", help="the results, if no config in the folder names them")
    add("--overwrite", action="store_true", help="replace the file")


def _add_verifying(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a bundle")
    add("--seconds", type=float, default=60, help="for refitting, once cpkit is compiled (60)")
    add("--share", type=float, default=1, help="of the fits to refit at most, from 0 to 1 (1)")
    add("--seed", type=int, help="of the choice of fits; by default a new one each time")
    add("--data", default=".", metavar="DIR", help="the folder from which the data's paths start")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    layout: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = _Parser(
        "cpkit",
        description="Multiway models, from your files to a report.",
        epilog=f"examples:\n{_EXAMPLES['']}",
        **layout,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        epilog = f"examples:\n{_EXAMPLES[name]}"
        return commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", epilog=epilog, **layout
        )

    inspect = command("inspect", "show how a file is read, or how a raw project is paired")
    _add_reading(inspect)
    _add_correcting(inspect, OF_PROJECT, optional=True)
    inspect.add_argument("-o", "--output", metavar="FILE", help="write the pairing: .csv or .xlsx")
    inspect.add_argument("--overwrite", action="store_true", help="replace the file")
    _add_fitting(fit := command("fit", "fit and check a model, and write a report"))
    _add_reading(fit)
    _add_output(correct := command("correct", "correct a folder of raw fluorescence scans"))
    correct.add_argument(
        "--convention", choices=("current", "eemr"), default="current", help="of the indices"
    )
    _add_reading(correct)
    _add_calibrating(calibrate := command("calibrate", "find concentrations from standards"))
    _add_reading(calibrate)
    project = command("project", "score new samples by a fitted model")
    project.add_argument(
        "model", metavar="MODEL", help="a model's file, or the folder of fit or calibrate"
    )
    project.add_argument(
        "-o", "--output", metavar="FILE", help=".csv or .xlsx; by default CSV is printed"
    )
    project.add_argument("--overwrite", action="store_true", help="replace the file")
    for name in ("weights", "uncertainties"):
        project.add_argument(
            f"--{name}",
            metavar="FILE",
            help="of the new cells, if those of the fit differed by sample",
        )
    _add_coupling(project)
    _add_reading(project)
    for reader in (fit, correct, calibrate, project):
        _add_correcting(reader, OF_CORRECTING, optional=reader is not correct)
    compare = command("compare", "match the components of two fitted models")
    compare.add_argument("models", nargs=2, metavar="MODEL", help="a model's file, or its folder")
    _add_output(compare, required=False)
    compiler = command("compile", "compile all of cpkit now, for an image or a shared install")
    compiler.add_argument("--cache", action="store_true", help="leave the package as it is")
    init = command("init", "copy the workflow and the examples into a folder")
    init.add_argument("folder", metavar="DIR")
    init.add_argument("--overwrite", action="store_true", help="replace files that differ")
    _add_bundling(command("bundle", "pack a finished run of the workflow into one zip file"))
    _add_verifying(command("verify", "check a bundle by refitting, which runs its author's code"))
    for own in commands.choices.values():
        # So that advice names only the flags that its command has.
        own.set_defaults(known_flags=set(re.findall(r"--[\w-]+", own.format_usage())))
    return parser
