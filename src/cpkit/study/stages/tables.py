"""Stage: a study's tables, as CSV and Markdown."""

import pandas as pd

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.study.stages.scores_file import read_scores

# Shares, which are averaged and shown in percent. Swamps are summed; the rest get medians.
_RATES = ("converged", "fault_recovery", "detected", "right_kind", "false_alarms")


def summarize(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return one row a condition. Failed fits are counted, and left out of every measure."""
    failed = scores["error"] != ""
    measures = scores.drop(columns=[*keys, "replicate", "error"]).mask(failed, axis=0)
    by = [scores[key] for key in keys]
    groups = measures.groupby(by, sort=False)
    columns = {"fits": groups.size(), "failed": failed.groupby(by, sort=False).sum()}
    for name in measures:
        if name in _RATES:
            columns[f"{name}_percent"] = 100 * groups[name].mean()
        else:
            columns[name] = (
                groups[name].sum(min_count=1) if name == "swamps" else groups[name].median()
            )
    return pd.DataFrame(columns).reset_index()


def markdown(table: pd.DataFrame) -> str:
    """Format a table, with blanks for NaN."""

    def cell(value: object) -> str:
        text = f"{value:.6g}" if isinstance(value, float) else str(value).replace("|", r"\|")
        return "" if pd.isna(value) else " ".join(text.split())

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "".join(f"| {' | '.join(map(cell, row))} |\n" for row in rows)


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table at full precision."""
    write_bytes(path, table.to_csv(index=False, lineterminator="\n").encode())


def run(
    scores: PathLike,
    title: str,
    rows: PathLike,
    summary: PathLike,
    failures: PathLike,
    page: PathLike,
) -> None:
    """Write every fit's row, the summary, the failures, and a page that shows the last two."""
    table, keys = read_scores(scores)
    conditions = summarize(table, keys)
    failed = table.loc[table["error"] != "", [*keys, "replicate", "error"]]
    for content, path in ((table, rows), (conditions, summary), (failed, failures)):
        write_csv(content, path)

    fixed = [key for key in keys if table[key].nunique() == 1 and key != "solver"]
    paragraphs = [
        f"# {title}",
        "; ".join(f"{key}: {table[key].iloc[0]}" for key in fixed),
        f"{len(failed)} of {len(table)} fits failed. Of the rest, rates are means, swamps are "
        "totals, and the other measures are medians.",
        markdown(conditions.drop(columns=fixed).dropna(axis=1, how="all")),
    ]
    if len(failed):
        causes = failed.groupby(["solver", "error"], sort=False).size().rename("fits")
        paragraphs += ["## Failures", markdown(causes.reset_index())]
    write_bytes(page, "\n\n".join(filter(None, paragraphs)).encode())
