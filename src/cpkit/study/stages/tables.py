"""Stage: a study's tables, as CSV and Markdown."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import yaml

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.tables import markdown, write_csv
from cpkit.study.stages.scores_file import read_with_settings
from cpkit.study.summary import LEGEND, readable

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


def _origin(settings: Mapping[str, Any]) -> list[str]:
    """Return the paragraphs that say what made the results."""
    paragraphs = ["## Made with", markdown(pd.DataFrame(settings["fitted_with"]))]
    paragraphs = paragraphs if settings["fitted_with"] else []
    if "config" in settings:
        config = yaml.safe_dump(settings["config"], sort_keys=False, default_flow_style=None)
        paragraphs += ["## Config", f"```yaml\n{config}```\n"]
    return paragraphs


def run(
    scores: PathLike,
    title: str,
    rows: PathLike,
    summary: PathLike,
    failures: PathLike,
    page: PathLike,
) -> None:
    """Write every fit's row, the summary, the failures, and a page that shows the last two."""
    table, settings = read_with_settings(scores)
    keys = settings["keys"]
    conditions = summarize(table, keys)
    failed = table.loc[table["error"] != "", [*keys, "replicate", "error"]]
    for content, path in ((table, rows), (conditions, summary), (failed, failures)):
        write_csv(content, path)

    fixed = [key for key in keys if table[key].nunique() == 1 and key != "solver"]
    varied = [key for key in keys if key not in fixed]
    paragraphs = [
        f"# {title}",
        "; ".join(f"{key}: {table[key].iloc[0]}" for key in fixed),
        f"{len(failed)} of {len(table)} fits failed, and are left out of the measures. {LEGEND}",
        "## The solvers, over all conditions",
        markdown(readable(table, ["solver"])),
    ]
    if len(varied) > 1:
        paragraphs += ["## By condition", markdown(readable(table, varied))]
    if len(failed):
        causes = failed.groupby(["solver", "error"], sort=False).size().rename("fits")
        paragraphs += ["## Failures", markdown(causes.reset_index())]
    write_bytes(page, "\n\n".join(filter(None, paragraphs + _origin(settings))).encode())
