"""From every tool's times to the table and the chart."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from race import LONGEST_START

JOBS = [
    "CP, ten starts",
    "CP, one start",
    "One ALS sweep",
    "Robust CP",
    "Non-negative CP, 40 starts",
    "Unimodal and smooth CP, ten starts",
    "PARAFAC2, ten starts",
    "Tucker, one start",
]


def _against_the_fastest(tools: pd.DataFrame) -> pd.Series:
    """Where no peer got there in its time, that time bounds the gain from below."""
    tools = tools.set_index("tool").drop("reading twice", errors="ignore")
    ours, peers = tools.loc["cpkit"], tools.drop("cpkit")
    found = {"ours": ours["seconds"], "our_hits": ours["reached"], "rounds": ours["rounds"]}
    if peers["seconds"].isna().all():
        gave_up = len(peers) and peers["tolerance"].isna().all()
        bound = LONGEST_START * ours["starts"] if gave_up else np.nan
        return pd.Series(found | {"peer": "", "theirs": bound, "bound": True, "scaled": False})
    peer = peers.loc[peers["seconds"].idxmin()]
    found |= {"peer": peer.name, "theirs": peer["seconds"], "their_hits": peer["reached"]}
    return pd.Series(
        found | {"bound": False, "scaled": bool(pd.notna(peer["scaled"]) and peer["scaled"])}
    )


def _over_ranks(rows: pd.DataFrame) -> pd.Series:
    sums = rows[["ours", "our_hits", "rounds", "theirs"]].astype(float).sum(skipna=False)
    flags = rows[["bound", "scaled"]].any()
    rest = {
        "peer": ", ".join(filter(None, rows["peer"].unique())),
        "their_hits": rows["their_hits"].sum(),
    }
    return pd.concat([sums, flags, pd.Series(rest)])


def gains(times: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each job, data and number of threads. A scan of ranks is added up."""
    keys = ["job", "data", "threads"]
    rows = pd.DataFrame(
        dict(zip(keys, key, strict=True)) | dict(_against_the_fastest(tools))
        for key, tools in times.groupby(keys, sort=False)
    )
    scan = rows["job"].str.startswith("Non-negative")
    rows["data"] = rows["data"].mask(scan, rows["data"].str[:-6] + "ranks 2 to 7")
    rows = rows.groupby(keys, sort=False).apply(_over_ranks).reset_index()
    rows["gain"] = (rows["theirs"] / rows["ours"]).astype(float)
    return rows.sort_values("job", key=lambda jobs: jobs.map(JOBS.index), kind="stable")


def _number(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _gain(row: Any) -> str:
    return "" if np.isnan(row.gain) else f"{'> ' * bool(row.bound)}{_number(row.gain)}×"


def table(rows: pd.DataFrame) -> pd.DataFrame:
    shown = []
    for (job, data), by_threads in rows.groupby(["job", "data"], sort=False):
        first = next(by_threads.itertuples())
        hits = (
            f"{first.our_hits:.0f}, {first.their_hits:.0f} of {first.rounds:.0f}"
            if first.rounds > 0
            else ""
        )
        shown.append(
            {
                "Job": job,
                "Data": data,
                "Fastest peer": first.peer or "none in time",
                "Peer (ms)": _number(1e3 * first.theirs) + "†" * bool(first.scaled),
                "cpkit (ms)": _number(1e3 * first.ours),
                "Got there": hits,
            }
            | {f"Gain on {row.threads}": _gain(row) for row in by_threads.itertuples()}
        )
    return pd.DataFrame(shown)


def means(rows: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    """Return the figures that sum up several rows, by the number of threads."""
    found = {
        f"{job}, geometric mean of the gains": np.exp(
            np.log(rows[rows["job"] == job].set_index("threads")["gain"]).groupby(level=0).mean()
        )
        for job in ("CP, ten starts", "One ALS sweep")
    }
    large = times[(times["job"] == "One ALS sweep") & times["data"].str.contains("⁴")]
    if len(large):
        sweep = large.pivot(index="threads", columns="tool", values="seconds")
        found["A sweep on 50⁴ over reading it twice"] = sweep["cpkit"] / sweep["reading twice"]
    return pd.DataFrame(found).T.add_prefix("On ").rename_axis("Figure").reset_index()


def hits(times: pd.DataFrame) -> pd.DataFrame:
    """Count by tool the rounds that it ran, and those in which it got to the best loss."""
    raced = times[(times["rounds"] > 0) & (times["threads"] == times["threads"].min())]
    raced = raced.assign(given_up=raced["tolerance"].isna() & (raced["tool"] != "cpkit"))
    counts = raced.groupby("tool", sort=False).agg(
        Rows=("job", "size"), **{"Given up as too slow": ("given_up", "sum")}
    )
    kept = raced[~raced["given_up"]].groupby("tool")[["rounds", "reached"]].sum()
    counts = counts.join(
        kept.rename(columns={"rounds": "Rounds in the others", "reached": "Got there"})
    )
    return counts.fillna(0).astype(int).rename_axis("Tool").reset_index()


def chart(rows: pd.DataFrame, path: Path) -> None:
    names = list(dict.fromkeys(zip(rows["job"], rows["data"], strict=True)))
    figure = Figure((8, 0.9 + 0.2 * len(names)), layout="constrained")
    ax = figure.subplots()
    for (threads, part), marker in zip(rows.groupby("threads"), "ox", strict=False):
        places = [names.index(key) for key in zip(part["job"], part["data"], strict=True)]
        ax.scatter(
            part["gain"], places, 24, marker=marker, label=f"{threads} thread{'s' * (threads > 1)}"
        )
    ax.set_yticks(range(len(names)), [f"{job}: {data}" for job, data in names], fontsize=8)
    ax.set(xscale="log", xlabel="Times as fast as the fastest peer", ylim=(len(names) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    ax.axvline(1, color="0.6", linewidth=0.8)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    figure.savefig(path, dpi=120)
