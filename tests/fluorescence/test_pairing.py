"""Folders as laboratories keep them, each with its right pairing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import refused, warned_of

from cpkit import fluorescence
from cpkit.fluorescence.project import paired_project

EM, EX, AXIS = np.arange(300, 500, 5), np.arange(310, 371, 10), np.arange(300, 521, 20)
WATER = 100 * np.exp(-(((EM[:, None] - 1 / (1 / EX - 3400e-7)) / 7) ** 2)) + 1
SIGNAL = 500 * np.exp(-(((EM[:, None] - 440) / 60) ** 2) - ((EX - 330) / 40) ** 2)
ABSORBANCE = 0.2 * np.exp(-0.015 * (AXIS - 300))


def scan(values, corner=""):
    table = pd.DataFrame(values, EM, EX).rename_axis(corner)
    return table.to_csv(float_format="%.6f", lineterminator="\n")


TEXTS = {
    "S": scan(WATER + SIGNAL),
    "B": scan(WATER),
    "P": scan(SIGNAL),
    "A": pd.Series(ABSORBANCE, AXIS)[::-1].to_csv(header=False, sep="\t", lineterminator="\n"),
}


def lay_out(folder, files, **texts):
    for entry in files.split("|"):
        kind, name = entry.split(":")
        (path := folder / (name if "." in name else f"{name}.csv")).parent.mkdir(
            parents=True, exist_ok=True
        )
        path.write_text((TEXTS | texts)[kind])
    return folder


def pairs(project, column):
    return {k: v.replace(".csv", "") for k, v in project.pairing[column].items()}


@pytest.mark.parametrize(
    ("files", "blanks", "doubt"),
    [
        ("S:d1/a|B:d1/MQ|S:d2/b|B:d2/Blank 2", {"a": "d1/MQ", "b": "d2/Blank 2"}, ""),
        ("S:d1/a|B:d1/blank|S:d2/a|B:d2/blank", {"d1/a": "d1/blank", "d2/a": "d2/blank"}, ""),
        ("S:a|B:blank_1|B:blank_2", {"a": "blank_1; blank_2"}, ""),
        ("S:1|S:3|B:blank_1|B:blank_2", dict.fromkeys("13", "blank_1; blank_2"), ""),
        ("S:a|B:a_blank|S:b|B:b_blank", {"a": "a_blank", "b": "b_blank"}, ""),
        ("S:may3_a|S:may4_a|B:MQ_may3|B:MQ_may4", {"may3_a": "MQ_may3", "may4_a": "MQ_may4"}, ""),
        ("S:raw/d1/a|S:raw/d2/b|B:blanks/d1|B:blanks/d2", {"a": "blanks/d1", "b": "blanks/d2"}, ""),
        ("S:EEMs/mq11/a|B:blanks/mq11/w|B:blanks/x/w", {"a": "blanks/mq11/w"}, ""),
        ("S:Blankenese|S:field blank|B:nano", {"Blankenese": "nano", "field blank": "nano"}, ""),
        ("S:aSEM|B:aBEM|P:aPEM|S:bSEM", {"a": "aBEM", "b": ""}, "No blank was found for b."),
        ("S:d1/a|B:d1/blank|S:d2/b", {"a": "d1/blank", "b": ""}, "No blank was found for b."),
        ("S:a|B:blank|S:d2/b", {"a": "blank", "b": "blank"}, "no blank in the folder of b"),
        ("S:a|B:blank_mon|B:blank_tue", {"a": "blank_mon; blank_tue"}, "do not tell which"),
        ("S:a|S:nano_2", {"a": "nano_2"}, "nano_2.csv fluoresces about as much"),
    ],
)  # fmt: skip
def test_blanks(tmp_path, files, blanks, doubt):
    project = paired_project(lay_out(tmp_path, files))
    assert pairs(project, "blank") == blanks
    doubts = " ".join(d for d in project.doubts if "No absorbance" not in d)
    assert doubt in doubts and bool(doubt) == bool(doubts)


@pytest.mark.parametrize(
    ("files", "spectra", "doubt"),
    [
        ("S:s1|S:s11|A:abs/S1|A:abs/s11", {"s1": "abs/S1", "s11": "abs/s11"}, ""),
        ("S:s1_1|S:s11|A:s1-1_abs|A:s11ABS", {"s1_1": "s1-1_abs", "s11": "s11ABS"}, ""),
        ("S:CRABS|A:uv/CRABS", {"CRABS": "uv/CRABS"}, ""),
        ("S:d1/a|S:d2/a|A:abs/d1/a|A:abs/d2/a", {"d1/a": "abs/d1/a", "d2/a": "abs/d2/a"}, ""),
        ("S:d1/a|S:d2/a|A:abs/a", {"d1/a": "", "d2/a": ""}, "not clear whether"),
        ("S:s01|A:abs/s1", {"s01": "abs/s1"}, "differ a little"),
        ("S:s1|A:abs/s2", {"s1": ""}, "belong to no sample"),
    ],
)
def test_absorbance(tmp_path, files, spectra, doubt):
    project = paired_project(lay_out(tmp_path, f"{files}|B:blank"))
    assert pairs(project, "absorbance") == spectra
    assert doubt in " ".join(project.doubts) and bool(doubt) == bool(project.doubts)


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame({"b": 2 * ABSORBANCE, "a": ABSORBANCE}, AXIS).to_csv(sep=";", decimal=","),
        "b,,a,\nWavelength (nm),Abs,Wavelength (nm),Abs\n"
        + "".join(f"{w},{2 * v},{w},{v}\n" for w, v in zip(AXIS, ABSORBANCE, strict=True)),
    ],
)
def test_one_table_for_all_absorbance(tmp_path, text):
    project = paired_project(lay_out(tmp_path, "S:a|S:b|B:blank|T:absorbance", T=text))
    assert_allclose([project.absorbance[name] for name in "ab"], [ABSORBANCE, 2 * ABSORBANCE])


def test_names_do_not_overrule_contents(tmp_path):
    table = pd.DataFrame({301: ABSORBANCE, 302: 2 * ABSORBANCE, 303: ABSORBANCE}, AXIS).to_csv()
    texts = {"T": table, "W": scan((WATER + SIGNAL) / 500), "N": scan(np.cos(EM[:, None] * EX) + 1)}
    project = paired_project(
        lay_out(tmp_path, "S:302|W:abs_1|W:UV_2|N:blank|T:absorbance", **texts)
    )
    assert list(project.scans) == ["302", "abs_1", "UV_2"]
    assert_allclose(project.absorbance["302"], 2 * ABSORBANCE)
    with refused("no_raman_band"):
        fluorescence.correct(project, inner_filter=False)


def test_aqualogs_files_give_the_same_raw_or_processed(tmp_path):
    graph = "Wavelength\tI1\tR1\tAbs\tPercent T\nnm\tuA\tuA\tOD\t%\n" + "".join(
        f"{w}\t3.5\t{w / 7}\t{v}\t{100 * 10**-v}\n" for w, v in zip(AXIS, ABSORBANCE, strict=True)
    )
    files = (
        "S:aSEM.dat|B:aBEM.dat|A:aABS.dat|P:bPEM.dat|B:bBEM.dat|A:bABS.dat|H:c|B:c_blank|A:c_abs"
    )
    files += "|S:d - Waterfall Plot Sample|B:d - Waterfall Plot Blank|G:d - Abs Spectra Graphs"
    with warned_of("inner_filter_unknown: has processed b, c, and the files do not say"):
        project = fluorescence.read_project(
            lay_out(tmp_path, files, G=graph, H=scan(SIGNAL, "Sample - Blank"))
        )
    x = fluorescence.correct(project, path_length=1)
    assert x["sample"].values.tolist() == list("abcd")
    assert_allclose(x, np.broadcast_to(x[0], x.shape), atol=1e-8)


def test_the_sheet_settles_what_names_do_not(tmp_path):
    sheet = "Sample,Dilution factor,Blank,Absorbance,Role,Corrected,Site\n"
    sheet += "007,2,water,u1,,,north\nb,,,,,all,south\nc,,,,skip,,\n"
    lay_out(tmp_path, "S:007|P:b|S:c|B:water|A:u1|T:log", T=sheet)
    project = paired_project(tmp_path)
    assert project.doubts == ()
    assert project.pairing.loc["007"].tolist() == ["007.csv", "water.csv", "u1.csv", 2, ""]
    x = fluorescence.correct(project, path_length=1)
    assert x["Site"].values.tolist() == ["north", "south"]
    assert_allclose(x.sel(sample="b"), SIGNAL, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "samples",
            "sample,dilution\na,1:10\n",
            "record_not_a_number: '1:10' as the dilution of a",
        ),
        ("samples", "sample,dilution\na,0\n", "sheet_not_positive"),
        ("samples", "sample,dil\na,2\n", "dilution_column_unclear"),
        (
            "samples",
            "sample,blank\na,tap\n",
            "named_file_absent: 'tap' as the blank of a, which is not there",
        ),
        ("samples", "sample,dilution\na,1\na,2\n", "listed_twice: lists 'a' twice"),
        ("correction", TEXTS["A"], "correction_axis_unclear"),
        (
            "a_abs",
            TEXTS["A"].replace("400\t", "400\tover"),
            "spectrum_not_a_number: line 7, column 2",
        ),
        ("b", TEXTS["S"].replace("\n400,", "\n400,over"), r"not_a_number: b\.csv, line 22"),
    ],
)
def test_bad_files_are_named(tmp_path, name, text, message):
    with refused(message):
        paired_project(lay_out(tmp_path, f"S:a|B:blank|T:{name}", T=text))
