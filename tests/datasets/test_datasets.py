import hashlib
import http.server
import socket
import threading

import numpy as np
import pytest
from support import dataset, refused

import cpkit
from cpkit.datasets import files

SHAPES = {
    "amino": (5, 201, 61),
    "arno": (23, 11, 4),
    "dorrit": (27, 116, 18),
    "elind": (23, 6, 7),
    "girls": (30, 8, 12),
    "helm": (10, 10, 16),
    "kiers2001": (6, 5, 4),
    "kinetic": (64, 12, 10, 60),
    "kojima_boys": (150, 18, 4),
    "kojima_girls": (153, 18, 4),
    "satisfaction": (10, 18, 6),
    "sugar": (268, 571, 7),
    "ulabor": (22, 5, 5),
    "us_alcohol": (44, 51, 3, 4),
    "va3way": (49, 5, 14),
    "waterquality": (14, 12, 10),
}


@pytest.mark.parametrize("name", cpkit.datasets.names())
def test_every_data_set_is_labelled_and_credited(name):
    x = dataset(name)
    assert (x.shape, x.dtype, x.name) == (SHAPES[name], np.float64, name)
    assert all(x.indexes[dim].is_unique for dim in x.dims)
    assert x.attrs["credit"]
    assert bool(x.isnull().any()) == (name == "kinetic")
    for dim in {"emission", "excitation", "year", "age", "time"} & set(x.dims):
        assert (np.diff(x[dim]) > 0).all()


def test_sugar_s_slabs_are_under_the_right_excitations():
    x = dataset("sugar").mean("sample")
    # Rayleigh scatter peaks where the emission meets the excitation.
    for excitation in (290, 305, 325, 340):
        assert abs(x.sel(excitation=excitation).idxmax() - excitation) <= 5


def test_helm_s_triangles_are_read_column_by_column():
    first = dataset("helm").sel(subject="N1")
    assert first.sel(colour="RPur").values[:4].tolist() == [0, 6.8, 12.5, 13.8]
    np.testing.assert_array_equal(first, first.values.T)


def test_the_alcohol_table_keeps_its_rows():
    wine = dataset("us_alcohol").sel(year=1970, state="Alabama", type="Wine")
    assert wine.values.tolist() == [1412, 225.92, 2499, 2020]
    assert wine["region"] == "South"


def test_kinetic_marks_missing_cells_and_known_outliers():
    x = dataset("kinetic")
    assert x["measurement"][x["known_outlier"]].values.tolist() == [35, 36, 45, 46, 64]
    assert x.sel(measurement=28).isnull().sum() == 1561
    assert x["emission"].attrs["units"] == "nm"


def test_a_mistyped_name():
    with refused("unknown: Did you mean 'dorrit'"):
        cpkit.datasets.load("Dorit")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve one made-up file on loopback, with an empty cache and no data folder."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests.append(self.path)
            self.send_response(self.server.status)
            self.end_headers()
            self.wfile.write(self.server.content)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.requests, served.content, served.status = [], b"numbers", 200
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(files, "BASE_URL", f"http://127.0.0.1:{served.server_port}")
        monkeypatch.setattr(files.pooch, "os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setitem(files.SHA256, "a.rda", hashlib.sha256(b"numbers").hexdigest())
        monkeypatch.delenv("CPKIT_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield served
        served.shutdown()


def test_a_file_is_downloaded_once_and_again_if_the_cache_is_damaged(server, capfd):
    path = files.fetch("a.rda", "smacof")
    assert files.fetch("a.rda", "smacof") == path
    assert server.requests == ["/smacof/b1ba1a9d95aedf6e922229bc4453f9a6efefb889/data/a.rda"]
    path.write_bytes(b"numb")
    assert files.fetch("a.rda", "smacof").read_bytes() == b"numbers"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("status", "cause"), [(200, "download_failed: checksum"), (404, "download_failed: HTTPError")]
)
def test_a_bad_download_is_not_kept(server, tmp_path, status, cause):
    server.content, server.status = b"a login page", status
    with refused(cause):
        files.fetch("a.rda", "smacof")
    assert not list((tmp_path / "cache").iterdir())


def test_the_user_s_folder_comes_first_and_is_checked(server, tmp_path, monkeypatch):
    monkeypatch.setenv("CPKIT_DATA", str(tmp_path))
    (tmp_path / "a.rda").write_bytes(b"numbers")
    assert files.fetch("a.rda", "smacof") == tmp_path / "a.rda"
    (tmp_path / "a.rda").write_bytes(b"other numbers")
    with refused("bad_checksum"):
        files.fetch("a.rda", "smacof")
    assert not server.requests


def test_offline_it_says_which_file_to_put_where(server, tmp_path, monkeypatch):
    monkeypatch.setenv("CPKIT_DATA", str(tmp_path))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(files, "BASE_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(cpkit.InputError) as caught:
            cpkit.datasets.load("dorrit")
    assert f"/data/dorrit.rda and save it as {tmp_path / 'dorrit.rda'}" in str(caught.value)
