"""Folders as laboratories keep them, each with its right pairing."""

import numpy as np
import pandas as pd
import pytest
from laboratory import ABSORBANCE, AXIS, EM, EX, SIGNAL, TEXTS, WATER, codes, lay_out, pairs, scan
from numpy.testing import assert_allclose
from support import refused, warned_of

from cpkit import fluorescence
from cpkit.fluorescence.project import paired_project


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
        ("S:aSEM|B:aBEM|P:aPEM|S:bSEM", {"a": "aBEM", "b": ""}, "no_blank"),
        ("S:d1/a|B:d1/blank|S:d2/b", {"a": "d1/blank", "b": ""}, "no_blank"),
        ("S:a|B:blank|S:d2/b", {"a": "blank", "b": "blank"}, "blank_borrowed"),
        ("S:a|B:blank_mon|B:blank_tue", {"a": "blank_mon; blank_tue"}, "blank_ambiguous"),
        ("S:a|S:nano_2", {"a": "", "nano_2": ""}, "named_blank_is_sample no_blank"),
        ("S:a|F:Lac Blanc|B:MQ", {"a": "MQ", "Lac Blanc": "MQ"}, ""),
        ("S:a|S:Blank Lake|B:blk", {"a": "blk", "Blank Lake": "blk"}, "named_blank_is_sample"),
        ("S:a|F:Blankaholm|B:MQblk", {"a": "MQblk", "Blankaholm": "MQblk"}, ""),
        ("S:Blanka|B:Blanka_blk|S:b", {"Blanka": "Blanka_blk", "b": ""}, "no_blank"),
        ("S:a|B:labblank", {"a": "labblank"}, ""),
        ("S:a|F:blank", {"a": "blank"}, ""),
        ("S:a|F:nano", {"a": "nano"}, "blank_fluoresces"),
        ("S:a|S:a_blank", {"a": "a_blank"}, "bright_blank"),
        ("S:a|F:blank_1|B:blank_2", {"a": "blank_1; blank_2"}, "blanks_differ"),
        ("S:a|B:blank_1|L:blank_2", {"a": "blank_1"}, "blanks_on_other_scales"),
        ("S:UV/a|B:UV/blank|S:raw/b|B:raw/blank", {"a": "UV/blank", "b": "raw/blank"}, ""),
        ("S:UV/a|B:UV/blank|S:raw/b", {"a": "UV/blank", "b": "UV/blank"}, "blank_borrowed"),
        ("S:Corrib/a|B:Corrib/MQ|S:Corran/b", {"a": "Corrib/MQ", "b": ""}, "no_blank"),
        ("S:T+5|B:T+5_blk|S:T-5|B:T-5_blk", {"T+5": "T+5_blk", "T-5": "T-5_blk"}, ""),
        ("S:T5|B:T5_blk|S:T-5|B:T-5_blk", {"T5": "T5_blk", "T-5": "T-5_blk"}, ""),
        ("S:may1_a|S:may31_b|B:may1_MQ|B:jun1_MQ",
         dict.fromkeys(["may1_a", "may31_b"], "may1_MQ"), "blank_ambiguous"),
        ("S:2024-05-31_a|B:2024-05-01_MQ", {"2024-05-31_a": "2024-05-01_MQ"}, "blank_ambiguous"),
        ("S:20240501_2_a|B:20240501_1_MQ", {"20240501_2_a": "20240501_1_MQ"}, ""),
        ("S:aWaterfallPlotSample|B:aWaterfallPlotBlank|B:bWaterfallPlotBlank",
         {"a": "aWaterfallPlotBlank"}, ""),
        ("S:a|P:a_corrected|B:blank", {"a": "blank"}, ""),
        ("S:a|S:a_corr|B:blank", {"a": "blank", "a_corr": "blank"}, ""),
    ],
)  # fmt: skip
def test_blanks(tmp_path, files, blanks, doubt):
    project = paired_project(lay_out(tmp_path, files))
    assert pairs(project, "blank") == blanks
    assert codes(project) == set(doubt.split())


@pytest.mark.parametrize(
    ("files", "spectra", "doubt"),
    [
        ("S:s1|S:s11|A:abs/S1|A:abs/s11", {"s1": "abs/S1", "s11": "abs/s11"}, ""),
        ("S:s1_1|S:s11|A:s1-1_abs|A:s11ABS", {"s1_1": "s1-1_abs", "s11": "s11ABS"}, ""),
        ("S:CRABS|A:uv/CRABS", {"CRABS": "uv/CRABS"}, ""),
        ("S:d1/a|S:d2/a|A:abs/d1/a|A:abs/d2/a", {"d1/a": "abs/d1/a", "d2/a": "abs/d2/a"}, ""),
        ("S:d1/a|S:d2/a|A:abs/a", {"d1/a": "", "d2/a": ""}, "absorbance_ambiguous"),
        ("S:s01|A:abs/s1", {"s01": "abs/s1"}, "absorbance_guessed"),
        ("S:s1|A:abs/s2", {"s1": ""}, "stray_spectra"),
        ("S:soil+N|A:abs/soil-N", {"soil+N": ""}, "stray_spectra"),
        ("S:soil+N|A:abs/soil_N", {"soil+N": "abs/soil_N"}, "absorbance_guessed"),
        ("S:a-1|S:a1|A:abs/a1|A:abs/a-1", {"a-1": "abs/a-1", "a1": "abs/a1"}, ""),
        ("S:aSEM|A:aAbsSpectraGraphs", {"a": "aAbsSpectraGraphs"}, ""),
    ],
)
def test_absorbance(tmp_path, files, spectra, doubt):
    project = paired_project(lay_out(tmp_path, f"{files}|B:blank"))
    assert pairs(project, "absorbance") == spectra
    assert codes(project) == set(doubt.split())
    assert (doubt in ("", "absorbance_guessed")) == all(spectra.values())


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
        ("samples", "sample,dilution (%)\na,20\n", "dilution_column_unclear"),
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


def test_an_export_that_cannot_be_read_is_passed_over_only_beside_its_raw_scan(tmp_path):
    contour = "".join(f"{x}\t{m}\t{x * m / 7e3:.3f}\n" for x in EX[::-1] for m in EM)
    texts = {"C": f"Long Name\tSample - Blank\tS1c/R1c\nnm\tnm\t\n{contour}"}
    lay_out(tmp_path, "S:a - Waterfall Plot Sample|B:MQ|C:a - Sample - Blank Contour Plot", **texts)
    assert pairs(paired_project(tmp_path), "scan") == {"a": "a - Waterfall Plot Sample"}
    with refused("repeated_wavelength"):
        paired_project(lay_out(tmp_path, "C:b - Sample - Blank Contour Plot", **texts))


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("{name}/{ex}.txt", {}),
        ("{name}_ex{ex}.csv", {}),
        ("{ex}nm {name}.csv", {}),
        ("{name}#{number:02}.csv", {"excitation": EX.tolist()}),
    ],
)
def test_a_scan_may_be_a_file_for_each_excitation(tmp_path, form, options):
    for name, values in {"pond": WATER + SIGNAL, "blank": WATER}.items():
        for number, ex in enumerate(EX):
            path = tmp_path / form.format(name=name, ex=ex, number=number + 1)
            path.parent.mkdir(exist_ok=True)
            pd.Series(values[:, number], EM)[ex + 1 < EM].to_csv(path, header=False)
    project = paired_project(lay_out(tmp_path, "A:pond_abs"), **options)
    x = fluorescence.correct(project, inner_filter=False, raman=False)
    assert x["sample"].values.tolist() == ["pond"] and not project.notices
    expected = np.where(EM[:, None] > EX + 1, SIGNAL, np.nan)
    assert_allclose(x[0], expected[np.isin(EM, x["emission"])])


def test_absorbance_of_numbered_bottles_is_no_scan(tmp_path):
    files = "|".join(f"S:{n}|A:uv/{n}" for n in (300, 310, 320)) + "|A:uv/330|A:uv/340|A:uv/350"
    project = paired_project(lay_out(tmp_path, f"{files}|B:blank"))
    assert pairs(project, "absorbance") == {str(n): f"uv/{n}" for n in (300, 310, 320)}


def test_a_model_that_was_saved_among_the_scans_hides_none(tmp_path):
    lay_out(tmp_path, "S:d1/a|B:d1/blank|S:d2/b|B:d2/blank|A:d2/model.nc")
    assert list(paired_project(tmp_path).scans) == ["a", "b"]
