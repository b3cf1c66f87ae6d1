"""Labels in a script that Matplotlib's own font lacks."""

import pytest
from matplotlib.figure import Figure
from support import labelled

from cpkit.cli.main import main
from cpkit.plot.fonts import NO_FONT
from cpkit.plot.saving import rendered

# Of the fonts that come with Matplotlib, only STIX has this one. Unicode leaves the others unused.
RARE, UNUSED = "\N{HIRAGANA LETTER NO}", "\u0378\u0379"


def bars(label):
    figure = Figure()
    figure.subplots().bar(["a", label], [1, 2])
    return figure


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["png", "pdf"])
def test_another_installed_font_draws_the_letter(kind):
    rendered(figure := bars(RARE), kind)
    assert len(figure.axes[0].get_xticklabels()[1].get_fontfamily()) == 2


def test_without_any_such_font_there_is_one_warning():
    with pytest.warns(UserWarning) as raised:
        rendered(bars(UNUSED), "png")
    assert [warning.message.notice for warning in raised] == [NO_FONT]


def test_a_command_prints_it_once_and_the_report_has_it(tmp_path, capsys):
    x = labelled().drop_vars("batch").rename(sample=f"site{UNUSED}", emission=f"item{UNUSED}")
    x.to_netcdf(data := tmp_path / "x.nc", engine="h5netcdf")
    assert main(["fit", str(data), "--rank", "2", "-o", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().err.splitlines() == [f"Warning: {NO_FONT}"]
    assert "no installed font" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
