"""Stage: a study's tables, as CSV and Markdown."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
import yaml

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.tables import escape_markdown, markdown, write_csv
from cpkit.study.columns import RATES, TEXTS
from cpkit.study.findings import findings
from cpkit.study.pairs import contenders, paired, split_keys
from cpkit.study.stages.scores_file import read_with_settings
from cpkit.study.summary import LEGEND, OF_PAIRS, readable, readable_pairs, varied


def summarize(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return one row a condition. Failed fits are counted, and left out of every measure.

    Rates are averaged and swamps summed, and the rest get medians.
    """
    failed = scores["error"] != ""
    measures = scores.drop(columns=[*keys, "replicate", *TEXTS], errors="ignore")
    by = [scores[key] for key in keys]
    groups = measures.mask(failed, axis=0).groupby(by, sort=False, dropna=False)
    columns = {"fits": groups.size(), "failed": failed.groupby(by, sort=False, dropna=False).sum()}
    for name in measures:
        if name in RATES:
            columns[f"{name}_percent"] = 100 * groups[name].mean()
        else:
            columns[name] = (
                groups[name].sum(min_count=1) if name == "swamps" else groups[name].median()
            )
    levels = columns["fits"].index.to_frame(index=False)
    return levels.assign(**{name: column.to_numpy() for name, column in columns.items()})


def as_rows(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the table of scores.csv, which a user's figure gets too."""
    return scores.drop(columns="losses", errors="ignore")


def failures_in(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """List the fits that failed, and those of which a user's measure did."""
    causes = scores["error"] + scores.get("measure_error", "")
    return scores.assign(error=causes).loc[causes != "", [*keys, "replicate", "error"]]


def csv_tables(scores: pd.DataFrame, keys: list[str]) -> dict[str, pd.DataFrame]:
    """Return each table by the name of its file."""
    return {
        "scores.csv": as_rows(scores),
        "summary.csv": summarize(scores, keys),
        "failures.csv": failures_in(scores, keys),
        "pairs.csv": paired(scores, keys, varied(scores, keys)),
    }


class Account(NamedTuple):
    """A study in words and short tables, for a page in any format."""

    fixed: str
    tally: str
    findings: list[tuple[str, str]]
    # Each has its title and its legend.
    tables: list[tuple[str, str, pd.DataFrame]]
    software: pd.DataFrame
    config: str


def account_of(scores: pd.DataFrame, settings: Mapping[str, Any]) -> Account:
    """Gather what a page says of a study."""
    keys = settings["keys"]
    factors, failed = varied(scores, keys), failures_in(scores, keys)
    tables = [
        ("The solvers, over all conditions", LEGEND, readable(scores, keys)),
        ("The solvers in pairs", OF_PAIRS, readable_pairs(scores, keys)),
    ]
    if factors:
        tables.append(("By condition", "", readable(scores, keys, factors)))
    causes = failed.assign(solver=contenders(failed, keys)).groupby(["solver", "error"], sort=False)
    tables.append(("Failures", "", causes.size().rename("fits").reset_index()))
    fixed = (key for key in split_keys(keys)[0] if key not in factors)
    lost = int((scores["error"] != "").sum())
    count = f"{lost} of {len(scores)} fits failed" + ", and are left out of the measures" * bool(
        lost
    )
    count += f". In {len(failed) - lost} a measure failed" * (len(failed) > lost)
    config = yaml.safe_dump(settings.get("config"), sort_keys=False, default_flow_style=None)
    return Account(
        fixed="; ".join(f"{key}: {scores[key].iloc[0]}" for key in fixed),
        tally=f"{count}.",
        findings=list(findings(scores, keys)),
        tables=[entry for entry in tables if len(entry[2])],
        software=pd.DataFrame(settings["fitted_with"]),
        config=config if "config" in settings else "",
    )


def _markdown(title: str, account: Account) -> str:
    found = (
        f"- **{escape_markdown(name)}:** {escape_markdown(text)}" for name, text in account.findings
    )
    paragraphs = [f"# {title}", "\n".join(found), account.fixed, account.tally]
    for heading, legend, table in account.tables:
        paragraphs += [f"## {heading}", legend, markdown(table)]
    if len(account.software):
        paragraphs += ["## Made with", markdown(account.software)]
    if account.config:
        paragraphs += ["## Config", f"```yaml\n{account.config}```\n"]
    return "\n\n".join(filter(None, paragraphs))


def run(
    scores: PathLike,
    title: str,
    rows: PathLike,
    summary: PathLike,
    failures: PathLike,
    page: PathLike,
    pairs: PathLike | None = None,
) -> Account:
    """Write every fit's row, the summary, the failures, the pairs, and a page in Markdown."""
    table, settings = read_with_settings(scores)
    contents = csv_tables(table, settings["keys"]).values()
    for content, path in zip(contents, (rows, summary, failures, pairs), strict=True):
        if path:
            write_csv(content, path)
    account = account_of(table, settings)
    write_bytes(page, _markdown(title, account).encode())
    return account
