"""Run the benchmarks, and write their tables to a folder. docs/benchmarks.md has the method."""

import argparse
import platform
import sys
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from cpkit.io.tables import markdown
from cpkit.study.timing import load_kernels


def jobs(options: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from jobs import PEERS, whole_jobs

    rows = []
    for row in whole_jobs(options.earlier, options.only, PEERS):
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    yield pd.DataFrame(rows).fillna("")


def speed(options: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    import r_peers
    import summary
    from cases import all_cases
    from race import Race
    from sweeps import sweeps

    def wanted(name: str) -> bool:
        return not options.only or any(word in name for word in options.only)

    packages = ("cpkit", "numba", "tensorly", "pyttb", "pytensorlab", "matcouply")
    found = [
        f"Python {platform.python_version()}",
        *(f"{name} {version(name)}" for name in packages),
    ]
    found += [f"{name} {r_peers.version(name) or 'absent'}" for name in ("rrcov3way", "multiway")]
    yield ", ".join(found)
    races = [Race(c, options.longest) for c in all_cases() if wanted(f"{c.job}: {c.data}")]
    rows = []
    for threads in options.threads:
        with threadpool_limits(threads):
            for race in races:
                rows += [row | {"threads": threads} for row in race.run(options.rounds)]
                pd.DataFrame(rows).to_csv(options.output / "times.csv", index=False)
            rows += [row | {"threads": threads} for row in (sweeps() if wanted("sweep") else ())]
    (times := pd.DataFrame(rows)).to_csv(options.output / "times.csv", index=False)
    summary.chart(gains := summary.gains(times), options.output / "speed.png")
    yield summary.table(gains)
    yield summary.means(gains, times)
    yield summary.hits(times)


def cores(_: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from sweeps import second_core

    yield second_core()


def scale(_: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from scale import growth, in_chunks, interruption, start_up

    yield from (measure() for measure in (growth, in_chunks, start_up, interruption))


def cliffs(options: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from cliffs import cliffs

    yield cliffs(options.output / "cliffs.png")


def counts(options: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from counts import tables

    yield from tables(options.only)


def recovery(options: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from recovery import recovery

    yield recovery(options.replicates)


def gaps(_: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from gaps import mostly_missing

    yield mostly_missing()


def validation(_: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from validation import coverages, planted_ranks, time_to_a_report

    yield from (measure() for measure in (time_to_a_report, planted_ranks, coverages))


def ranks(options: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from ranks import real_data, simulated_scans

    yield simulated_scans()
    yield real_data(options.more_data)


def outliers(_: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from outliers import as_far_out_as_dorrits_second, bad_cells, false_alarms, found_outliers

    measures = (false_alarms, found_outliers, as_far_out_as_dorrits_second, bad_cells)
    yield from (measure() for measure in measures)


def compiler(_: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from compiler import gains

    yield gains()


def strategies(_: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from strategies import gains, recoveries

    yield from (measure() for measure in (gains, recoveries))


def studies(options: argparse.Namespace) -> Iterator[str | pd.DataFrame]:
    from studies import runs

    yield runs(options.only or [], options.earlier)


_OF_SPEED = (jobs, counts, speed, cores, scale, cliffs, strategies, compiler, studies)
PARTS = {f.__name__: f for f in (*_OF_SPEED, recovery, gaps, validation, ranks, outliers)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--only", nargs="+", help="words in the job or the data of a row of speed")
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--rounds", type=int, default=3, help="tripled where all tools are quick")
    parser.add_argument(
        "--longest", type=float, default=1.5, help="seconds past which a peer runs fewer starts"
    )
    parser.add_argument("--replicates", type=int, default=2, help="of each condition of recovery")
    parser.add_argument("--earlier", type=Path, help="a checkout of a release, for the jobs")
    parser.add_argument("--more-data", type=Path, help="a folder with the files of ranks.py")
    parser.add_argument("--output", type=Path, default=Path("results/benchmarks"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    load_kernels()
    for name in options.parts:
        texts = []
        for result in PARTS[name](options):
            texts.append(f"{result}\n" if isinstance(result, str) else markdown(result, 3))
            print(texts[-1], flush=True)
        (options.output / f"{name}.md").write_text("\n".join(texts), encoding="utf-8")


if __name__ == "__main__":
    main()
