"""The quick reader of large tables must give what the usual one does, remarks and errors too."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cpkit
from cpkit.io.readers import files, large
from cpkit.io.reading import read_with_notes


def table():
    labels = {
        "site": [f"Süd {n}" for n in (3, 1, 2, 4, 5, 6)],
        "em (nm)": [310.5, 300, 320, 330.25],
    }
    labels["year"] = range(2010, 2020)
    frame = pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)
    return frame.assign(value=np.random.default_rng(0).normal(size=len(frame)) * 1e-3)


def with_line(line, at=200):
    lines = table().to_csv(index=False).splitlines()
    return "\n".join([*lines[:at], line, *lines[at + 1 :]])


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


PLAIN = {
    "as it is": csv(table()),
    "shuffled": csv(table().sample(frac=1, random_state=0)[["value", "year", "site", "em (nm)"]]),
    "decimal commas": "\ufeff" + csv(table(), sep=";", decimal=",", lineterminator="\r\n"),
    "quoted": csv(table(), quoting=2, sep="\t"),
    "codes": csv(table().assign(site=lambda t: "00" + t["site"].str[-1])),
    "counts": csv(table().assign(value=np.arange(240) ** 2 % 97)),
    "gaps": csv(table().assign(value=table()["value"].where(np.arange(240) % 7 > 0))),
    "rows left out": csv(table().sample(frac=0.9, random_state=0).sort_index()),
    "a describing column": csv(table().assign(side=lambda t: t["site"].str[-1] > "3")),
    "ragged": csv(table()[lambda t: t["year"] < 2013 + t["site"].str[-1].astype(int)]),
    "misspelt": with_line("Sud 5,330.25,2019,0.5"),
    "in capitals": with_line("SÜD 5,330.25,2019,0.5"),
    "two values": csv(
        table()
        .drop(columns="year")
        .groupby(["site", "em (nm)"])
        .agg(["min", "max"])["value"]
        .reset_index()
    ),
}
IRREGULAR = {
    "a flag": with_line("Süd 5,330.25,2019,0.5 p"),
    "a word": with_line("Süd 5,330.25,2019,<LOD"),
    "infinity": with_line("Süd 5,330.25,2019,inf"),
    "a short line": with_line("Süd 5,330.25,2019"),
    "a long line": with_line("Süd 5,330.25,2019,0,5"),
    "a blank line": with_line(""),
    "a blank label": with_line(",330.25,2019,0.5"),
    "a remark": with_line("# checked,,,"),
    "a second header": with_line("site,em (nm),year,value"),
    "totals": with_line("Total,330.25,2019,0.5", 240),
    "a duplicate": with_line("Süd 1,330.25,2019,0.5"),
    "a title": "Measurements\n" + csv(table()),
    "an open quote": with_line('"Süd 5,330.25,2019,0.5'),
}


def outcome(path):
    try:
        data, notes, doubts = read_with_notes(path)
    except cpkit.InputError as error:
        return {}, str(error)
    return {"": data} if isinstance(data, xr.DataArray) else data, (notes, doubts)


@pytest.mark.parametrize("case", [*PLAIN, *IRREGULAR])
def test_both_readers_agree(case, tmp_path, monkeypatch):
    (path := tmp_path / "table.csv").write_bytes((PLAIN | IRREGULAR)[case].encode())
    usual, said = outcome(path)
    taken = []
    monkeypatch.setattr(large, "LARGE_BYTES", 0)
    monkeypatch.setattr(large, "_HEAD_BYTES", 2500)
    monkeypatch.setattr(
        files, "large_table", lambda *a: taken.append(large.large_table(*a)) or taken[-1]
    )
    quick, quickly_said = outcome(path)
    assert (taken[0] is not None) == (case in PLAIN)
    assert (list(quick), quickly_said) == (list(usual), said)
    for label, piece in usual.items():
        xr.testing.assert_identical(quick[label], piece)
