"""The commands that read data. Each imports what it needs only when it runs."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from cpkit.analysis.destination import claimed, replacing
from cpkit.analysis.inputs import Inputs
from cpkit.analysis.spec import Spec
from cpkit.analysis.wording import Origin, Page
from cpkit.cli.console import Console
from cpkit.cli.inspecting import inspect as inspect
from cpkit.cli.settings import blocks_of, calibration_of, correcting_of, reading_of, spec_of
from cpkit.cli.table_file import check_table, write_table
from cpkit.errors import collected_warnings
from cpkit.search.progress import counted, has_a_reader, watching

if TYPE_CHECKING:
    import xarray as xr

    from cpkit.analysis.findings import Findings
    from cpkit.models.calling import FitCall
    from cpkit.models.refitting import Refitter
    from cpkit.validate.evidence import Evidence

_RESAMPLES_A_TICK = 10


def _claimed(flags: Namespace, spec: Spec, *further: str) -> AbstractContextManager[Path]:
    """Claim the output folder of a command that reads these data, and these further files."""
    return claimed(flags.output, Inputs.of(spec, *further), overwrite=flags.overwrite)


def correct(flags: Namespace) -> None:
    """Correct a raw project, and write it with its indices and a page to check it on."""
    from cpkit.analysis.correction import write_correction
    from cpkit.analysis.description import describe
    from cpkit.analysis.raw import read_data

    spec = Spec(reading_of(flags), correct=correcting_of(flags))
    with _claimed(flags, spec) as folder:
        reading, corrected = read_data(spec.data, spec.correct)
        assert corrected is not None
        with replacing(folder) as aside:
            doubts = write_correction(
                Page(aside / "report.html", flags.origin, flags.figures),
                corrected,
                reading,
                flags.convention,
            )
    flags.console.say([describe(reading.data)[0], *reading.notes[1:]])
    flags.console.warn(doubts)
    print(f"Report: {folder / 'report.html'}")


def calibrate(flags: Namespace) -> None:
    """Calibrate on the standards, and print the concentrations in all other samples."""
    from cpkit.analysis.calibration import calibrated, summary, write_calibration
    from cpkit.analysis.data import prepare

    spec = calibration_of(flags)
    with _claimed(flags, spec, flags.concentrations) as folder:
        task, reading, _ = prepare(spec)
        result = calibrated(
            task.x, flags.concentrations, {**task.options, "rank": flags.rank}, spec.drop
        )
        with replacing(folder) as aside:
            write_calibration(
                Page(aside / "report.html", flags.origin, flags.figures), result, spec, reading
            )
    for lines in summary(result):
        flags.console.say(lines)
    flags.console.warn([*reading.doubts, *result.doubts])
    print(f"Report: {folder / 'report.html'}")


def _scan(spec: Spec, task: "FitCall", names: list[str]) -> list["Evidence"]:
    """Assess the ranks. The first goes alone, and so loads the kernels for all processes."""
    from cpkit.analysis import steps
    from cpkit.analysis.forking import is_small, meanwhile
    from cpkit.validate.evidence import is_large

    gathered: list[Evidence] = []
    assess = partial(steps.assess, spec, task, steps.fitter_of(spec, task), lower=gathered)

    def in_turn() -> Iterator["Evidence"]:
        yield from map(assess, names[:1])
        # In large data, the lower ranks decide how much is spent on the next.
        forks = is_small(task) and not any(map(is_large, gathered))
        with meanwhile(assess, names[1:], forks=forks) as results:
            # The report's libraries take a second to load.
            import_module("cpkit.analysis.folder")
            yield from results

    for evidence in counted(in_turn(), "Ranks", len(names)):
        gathered.append(evidence)
    return gathered


def _resampled(spec: Spec, subject: "Refitter", method: str) -> "xr.Dataset":
    from cpkit.analysis import steps
    from cpkit.analysis.forking import is_small, meanwhile

    count = spec.bootstrap if method == "bootstrap" else len(subject.rows)
    parts = 1 + count // _RESAMPLES_A_TICK
    draw = partial(steps.resample, subject, method, parts=parts, count=spec.bootstrap)
    with meanwhile(draw, range(parts), forks=is_small(subject.call)) as draws:
        return steps.summarized(subject, method, list(counted(draws, method.capitalize(), parts)))


def _analysed(spec: Spec, folder: Path, origin: Origin, console: Console) -> "Findings":
    from cpkit.analysis import steps
    from cpkit.analysis.data import prepare
    from cpkit.models.calling import how_to_hasten
    from cpkit.models.refitting import Refitter

    prepared = prepare(spec)
    task, names = prepared.task, [] if spec.by_hull else list(spec.candidates)
    advice = console.plain(how_to_hasten(task.kind, task.options, scans=len(names) > 1))
    with watching(advice, at_once=has_a_reader()):
        gathered = _scan(spec, task, names)
        decision = steps.decide(spec, task, gathered)
        pairs = zip(names, gathered, strict=True)
        decision.models = {name: e.model for name, e in pairs if not e.refusal}
        resampled = {
            method: _resampled(spec, Refitter(task, decision.model, decision.rank), method)
            for method in steps.methods_of(spec)
        }
    from cpkit.analysis.folder import write_folder

    return write_folder(folder, spec, prepared, decision, resampled, origin)


def fit(flags: Namespace) -> None:
    """Run an analysis, and print its findings."""
    spec = spec_of(flags)
    with _claimed(flags, spec) as folder:
        findings = _analysed(spec, folder, flags.origin, flags.console)
    for lines in filter(
        None,
        (
            findings.prediction[:1],
            findings.data[:1],
            findings.rank,
            findings.outliers,
            findings.of_groups,
        ),
    ):
        flags.console.say(lines)
    flags.console.warn(findings.warnings)
    print(f"Report: {folder / 'report.html'}")


def project(flags: Namespace) -> None:
    """Print or write new samples' scores and distances."""
    from cpkit.analysis.projection import projected
    from cpkit.io.spreadsheets import safe_csv

    weighting = {
        name: path for name in ("weights", "uncertainties") if (path := getattr(flags, name))
    }
    spec = Spec(
        reading_of(flags), correct=correcting_of(flags), couple=blocks_of(flags), **weighting
    )
    output = flags.output and Path(flags.output).expanduser()
    # A folder that holds a model is no folder of samples, and only the model is read there.
    model = [] if Path(flags.model).expanduser().is_dir() else [flags.model]
    if output:
        check_table(output, Inputs.of(spec, *model), overwrite=flags.overwrite)
    with collected_warnings() as raised:
        table, doubts = projected(flags.model, spec.data, weighting, spec.correct, spec.couple)
    if not output:
        print(safe_csv(table), end="")
    else:
        write_table(table, output, overwrite=flags.overwrite)
    flags.console.warn([*doubts, *raised])


def compare(flags: Namespace) -> None:
    """Print how two models agree, and write any page that lays them over each other."""
    from cpkit.analysis import comparison

    paths = list(map(comparison.model_file, flags.models))
    found = comparison.compared(paths, flags.models)
    if flags.output:
        from cpkit.analysis.comparison_page import write_comparison

        inputs = Inputs(tuple(map(str, paths)))
        with (
            claimed(flags.output, inputs, overwrite=flags.overwrite) as folder,
            replacing(folder) as aside,
        ):
            write_comparison(Page(aside / "report.html", flags.origin, flags.figures), found)
    for lines in comparison.summary(found):
        flags.console.say(lines)
    if flags.output:
        print(f"Report: {folder / 'report.html'}")


def compile(flags: Namespace) -> None:
    """Compile every kernel, and keep them where all users of this install find them."""
    from cpkit.compiling import compile_kernels
    from cpkit.jit.caching import ship
    from cpkit.jit.kernel_files import SHIPPED

    print("Compiling. That takes a few minutes, unless it has been done before.", flush=True)
    compile_kernels()
    if flags.cache:
        print("The kernels are in the cache.")
        return
    try:
        print(f"{ship()} kernels are in {SHIPPED}.")
    except OSError as error:
        print(f"The kernels are only in your own cache, since the package is closed: {error}")
