"""Logs as laboratories write them. Every sample is the same water, so all must come out alike."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from laboratory import ABSORBANCE, AXIS, EM, EX, SIGNAL, WATER, codes, lay_out, pairs, scan
from numpy.testing import assert_allclose
from support import refused

from cpkit import fluorescence
from cpkit.fluorescence.correction import corrected_with_doubts
from cpkit.fluorescence.paired import as_sheet
from cpkit.fluorescence.project import paired_project
from cpkit.io.spreadsheets import write_safe_csv

DILUTED = scan(WATER + SIGNAL / 4)


def corrected(project, **options):
    x, doubts = corrected_with_doubts(project, **{"inner_filter": False} | options)
    return x, {notice.code for notice in doubts}


def are_alike(project, **options):
    x, doubts = corrected(project, **options)
    return not doubts and np.allclose(x, x[0], atol=1e-6)


@pytest.mark.parametrize(
    ("names", "sheet"),
    [
        ("weir mill ford", "date,bottle,dilution\n2 May,weir,1\n2 May,mill,4\n3 May,ford,1"),
        ("3 1 2", "run,sample,dilution\n1,3,1\n2,1,4\n3,2,1"),
        ("3 1 2", "run,bottle,dilution\n11,3,1\n12,1,4\n13,2,1"),
        ("303 301 302", "bottle,depth,dilution\n303,1,1\n301,2,4\n302,3,1\n" ),
        ("a_1 a_2 a_3", "sample,file,dilution\nweir,a_1.csv,1\nmill,a_2.csv,4\nford,a_3.csv,1"),
        ("B1S1weirSEM B1S2millSEM B1S3fordSEM", "index,label,DF\n3,weir,1\n1,mill,4\n2,ford,1"),
        ("0502_L1_x 0502_L12_x 0503_L2_x", "no,site,Dil. factor\n1,L1,1\n2,L12,4x\n3,L2,"),
        ("may_S1b may_S1 may_S10", "site,dilution\nS1b,1\nS1,4\nS10,1"),
        ("303 301 302", "bottle,dilution\n303,1\n301,4\n302,1"),
        ("a b c", ",sample,DilutionFactor\n1,a,1\n2,b,4\n3,c,1"),
        ("a b c", "scan,sample dilution (fold)\na,1\nb,4\nc,1"),
    ],
)  # fmt: skip
def test_the_key_is_the_column_that_names_the_scans(tmp_path, names, sheet):
    files = "S:{}|D:{}|S:{}|B:blank|T:log".format(*names.split())
    project = paired_project(lay_out(tmp_path, files, D=DILUTED, T=sheet))
    assert not codes(project) and len(project.pairing) == 3 and are_alike(project)
    table = pd.read_csv(tmp_path / "log.csv")
    (tmp_path / "log.csv").unlink()
    assert are_alike(paired_project(tmp_path, table))


def test_a_log_may_have_empty_rows_repeats_and_other_folders(tmp_path):
    rows = ["a,1", ",", "MQ,1", "b,4", "MQ,1", *(f"old{n // 2},{n + 1}" for n in range(14)), ","]
    sheet = "run,name,dilution\n" + "".join(f"{n + 20},{row}\n" for n, row in enumerate(rows))
    project = paired_project(lay_out(tmp_path, "S:a|D:b|B:MQ|T:log", D=DILUTED, T=sheet))
    assert codes(project) == {"sheet_rows_unmatched"} and are_alike(project)
    with refused("sheet_without_key"):
        paired_project(lay_out(tmp_path, "T:log", T="date,dilution\nMay,1\nMay,4\n"))


def test_bottles_with_numbers_like_wavelengths_make_no_spectrum(tmp_path):
    sheet = "bottle,dilution\n" + "".join(f"{n},{4 if n == 303 else 1}\n" for n in range(301, 307))
    files = "S:301|S:302|D:303|S:304|S:305|S:306|B:MQ|T:log"
    project = paired_project(lay_out(tmp_path, files, D=DILUTED, T=sheet))
    assert not codes(project) and are_alike(project)


def test_the_log_is_told_from_other_tables(tmp_path):
    texts = {"T": "sample,dilution\na,1\nb,4", "M": "Integration time,0.5\nSlit,5", "D": DILUTED}
    texts["C"] = "sample,DOC\na,2.5\nb,3.5"
    project = paired_project(lay_out(tmp_path, "S:a|D:b|B:MQ|T:log|M:method|C:carbon", **texts))
    assert codes(project) == {"sheets_unread"} and are_alike(project)
    with refused("several_sheets"):
        paired_project(lay_out(tmp_path, "T:copy", **texts))
    alone = lay_out(tmp_path / "alone", "S:a|B:MQ|C:carbon", C="sample,DOC\na,2.5\na,2.6")
    assert codes(paired_project(alone)) == {"file_left_out"}


def test_two_columns_that_could_name_the_scans_stop_the_reading(tmp_path):
    sheet = "run,bottle,dilution\n1,3,1\n2,1,4\n3,2,1\n"
    lay_out(tmp_path, "S:3|D:1|S:2|B:blank|T:log", D=DILUTED, T=sheet)
    with refused("sheet_key_unclear") as raised:
        paired_project(tmp_path)
    assert are_alike(paired_project(tmp_path, **raised.value.notice.remedies[0]))


def test_a_name_is_not_taken_as_a_part_of_another_among_whole_names(tmp_path):
    sheet = "sample,dilution\na,1\nb,1\nlake,4\n"
    project = paired_project(lay_out(tmp_path, "S:a|S:b|S:lake_2|B:blank|T:log", T=sheet))
    assert codes(project) == {"sheet_row_unmatched", "sheet_incomplete"} and are_alike(project)


@pytest.mark.parametrize(
    ("sheet", "code"),
    [
        ("sample,dilution\na,1\nb,0.25", "dilution_below_one"),
        ("sample,dilution\na,1\nb,?", "sheet_cells_unread"),
        ("sample,EEM dilution\na,1\nb,4", "sheet_column_unused"),
        ("run,dilution\nx,1\ny,4", "sheet_key_guessed"),
    ],
)
def test_no_dilution_is_applied_or_skipped_in_silence(tmp_path, sheet, code):
    assert code in codes(paired_project(lay_out(tmp_path, "S:a|S:b|B:MQ|T:log", T=sheet)))


def test_dilutions_may_be_fractions(tmp_path):
    lay_out(tmp_path, "S:a|D:b|B:MQ|T:log", D=DILUTED, T="sample,dilution\na,1\nb,0.25")
    project = paired_project(tmp_path, dilutions="fraction")
    assert not codes(project) and are_alike(project)
    assert not codes(paired_project(tmp_path, dilutions="factor"))
    with refused("dilution_above_one"):
        paired_project(tmp_path, as_sheet(project), dilutions="fraction")


@pytest.mark.parametrize(
    ("heading", "length"),
    [
        ("path_length_mm", 50),
        ("Path length (mm)", 50),
        ("pathlength [m]", 0.05),
        ("Cuvette length", 5),
    ],
)
def test_the_unit_of_a_path_length(tmp_path, heading, length):
    lay_out(tmp_path, "S:a|A:a_abs|B:MQ|T:log", T=f"sample,{heading}\na,{length}\n")
    x, _ = corrected(paired_project(tmp_path), inner_filter=True, path_length=1, raman=False)
    per_cm = np.interp([440, 320], AXIS, ABSORBANCE) / 5
    expected = SIGNAL[EM == 440, EX == 320] * 10 ** (per_cm.sum() / 2)
    assert_allclose(x.sel(emission=440, excitation=320), expected, rtol=1e-6)


def test_a_unit_that_is_not_known_is_refused(tmp_path):
    with refused("path_length_units"):
        paired_project(lay_out(tmp_path, "S:a|B:MQ|T:log", T="sample,path length (in)\na,2\n"))


def test_semicolons_between_blanks_do_not_part_the_columns(tmp_path):
    sheet = "sample,role,blank\na,skip,w;x;y;z\nb,sample,w;x;y;z\n"
    project = paired_project(lay_out(tmp_path, "S:a|S:b|B:w|B:x|B:y|B:z|T:samples", T=sheet))
    assert pairs(project, "blank") == {"b": "w; x; y; z"}


@pytest.mark.parametrize("raman", [True, False])
@pytest.mark.parametrize("factor", [5, 0.1])
@pytest.mark.parametrize(
    "sheet",
    [
        "sample,integration time\na,1\nb,{0}\nblank,1",
        "sample,Int. time (ms),blank integration time\na,1000,1\nb,{1},1",
        # The blank's time is seen from its band.
        "sample,integration_time_s\na,1\nb,{0}",
    ],
)
def test_integration_times(tmp_path, sheet, factor, raman):
    texts = {"X": scan(factor * (WATER + SIGNAL)), "T": sheet.format(factor, 1000 * factor)}
    project = paired_project(lay_out(tmp_path, "S:a|X:b|B:blank|T:log", **texts))
    assert not codes(project) and are_alike(project, raman=raman)


def test_times_are_not_applied_to_counts_per_second_or_to_corrected_scans(tmp_path):
    sheet = "sample,integration time\na,1\nb,5\nblank,1"
    project = paired_project(lay_out(tmp_path / "raw", "S:a|S:b|B:blank|T:log", T=sheet))
    assert codes(project) == {"integration_times_unused"} and are_alike(project)
    project = paired_project(lay_out(tmp_path / "done", "P:a|P:b|T:log", T=sheet))
    assert "integration_times_unused" in codes(project) and are_alike(
        project, blank=False, raman=False
    )


@pytest.mark.parametrize("factor", [0.2, 0.5, 2, 5])
def test_a_scan_on_another_scale_than_its_blank_is_named(tmp_path, factor):
    lay_out(tmp_path, "S:a|X:b|B:blank", X=scan(factor * (WATER + SIGNAL)))
    (notice,) = corrected_with_doubts(paired_project(tmp_path), inner_filter=False)[1]
    assert notice.code == "scale_differs_from_blank"
    assert notice.values["samples"] == [f"b ({factor} times)"]


def test_a_patch_is_set_missing(tmp_path):
    sheet = 'sample,set missing\na,"emission 400-410, excitation 320; em 495"\nb,\n'
    x, _ = corrected(paired_project(lay_out(tmp_path, "S:a|S:b|B:MQ|T:log", T=sheet)))
    patch = (x.emission.isin([400, 405, 410]) & (x.excitation == 320)) | (x.emission == 495)
    assert (x[0].isnull() == patch).all() and x[1].notnull().all()
    for text, code in {"the spike": "bad_patch", "em 900": "empty_patch"}.items():
        with refused(code):
            corrected(paired_project(tmp_path, pd.DataFrame({"set_missing": [text]}, ["a"])))


@pytest.mark.parametrize(
    ("heading", "carbon"), [("DOC", 6.0055), ("doc_mg_L", 6.0055), ("DOC (µM)", 500)]
)
def test_suva_further_coefficients_and_the_slopes_of_helms(tmp_path, heading, carbon):
    axis = np.arange(240, 701)
    spectrum = 0.3 * np.exp(-0.02 * (axis - 254)) + 0.01
    texts = {"U": pd.Series(spectrum, axis).to_csv(header=False)}
    lay_out(tmp_path, "S:a|U:a_abs|B:MQ", **texts)
    project = paired_project(tmp_path, pd.DataFrame({heading: [carbon], "dilution": [2]}, ["a"]))
    options = {"path_length": 5, "absorption_at": [440], "slopes": "helms"}
    row = fluorescence.absorbance_indices(project, **options).sel(sample="a")
    assert row["suva254"] == pytest.approx(2 * 0.31 / 0.05 / 6.0055)
    assert row["a440"] == pytest.approx(2 * np.log(10) * spectrum[200] / 0.05)
    nm = np.arange(350, 401)
    slope = -np.cov(nm, np.log(spectrum[nm - 240]))[0, 1] / np.var(nm, ddof=1)
    assert row["s350_400"] == pytest.approx(slope)
    assert fluorescence.absorbance_indices(project, path_length=5)["s350_400"] != pytest.approx(
        slope
    )


def test_a_pairing_that_is_given_back_leaves_nothing_to_guess(tmp_path):
    sheet = "sample,dilution,site,path length (mm),integration time (ms)\n"
    sheet += "+N,1,north,50,100\n007,4,south,10,100\n"
    files = "S:+N|D:007|B:blank_mon|B:blank_tue|A:abs/+N|A:abs/007|T:log"
    folder = lay_out(tmp_path / "raw", files, D=DILUTED, T=sheet)
    first = paired_project(folder)
    write_safe_csv(as_sheet(first), tmp_path / "pairing.csv")
    for given in (tmp_path / "pairing.csv", as_sheet(first)):
        again = paired_project(folder, given)
        assert codes(first) == {"blank_ambiguous"} and not again.notices
        xr.testing.assert_equal(*(corrected(p, inner_filter=True)[0] for p in (first, again)))
    edited = as_sheet(first).assign(sample=["b", "a"], blank=["blank_tue.csv", ""], absorbance="")
    write_safe_csv(edited, folder / "pairing.csv")
    project = paired_project(lay_out(folder, "S:new"))
    assert pairs(project, "blank") == {"b": "blank_tue", "a": ""} and not project.absorbance
    assert codes(project) == {"no_blank", "pairing_incomplete"}
    with refused("named_file_absent"):
        paired_project(folder, edited.assign(scan=["007.csv", "gone.csv"]))


def test_the_raman_area_by_each_convention(tmp_path):
    project = paired_project(
        lay_out(tmp_path, "X:a|Y:MQ", X=scan(WATER + SIGNAL + 9), Y=scan(WATER + 9))
    )
    band = 100 * 7 * np.sqrt(np.pi)
    for options, area, doubts in [
        ({}, band + 10 * 56, {"raman_background"}),
        ({"raman_baseline": True}, band, set()),
        ({"raman_window": "drEEM"}, band, set()),
        ({"raman_window": (375, 420)}, band + 10 * 45, {"raman_background"}),
    ]:
        x, said = corrected(project, **options)
        assert x["raman_area"].item() == pytest.approx(area, rel=5e-3) and said == doubts
    assert "375 to 420" in x.attrs["corrections"]
    with refused("bad_raman_window"):
        corrected(project, raman_window=(300, 350))
