"""Finding, downloading and checking the data files. They are under the GPL and never shipped."""

import hashlib
import io
import logging
import os
from pathlib import Path

import pooch

from cpkit.errors import refusal
from cpkit.io.atomic import write_bytes

logger = logging.getLogger(__name__)

BASE_URL = "https://raw.githubusercontent.com/cran"
_SECONDS_TO_CONNECT, _SECONDS_TO_READ = 3, 30
_COMMITS = {
    "rrcov3way": "cd71ff31dfaac88be9e57ef1ce3544a986c6bab7",
    "multiway": "5d8a2f50ade3740eaddac6d3c33c9732633a4ba4",
    "JOPS": "3fb308d0cd7f04e4e1195abe60fa5b9aa41bfbf7",
    "smacof": "b1ba1a9d95aedf6e922229bc4453f9a6efefb889",
}
SHA256 = {
    "amino.rda": "b709749342830d5261b1392d1a36a49e8e45fb1df7559303f6cb2234380ab0a6",
    "Arno.rda": "cabcb5744543d50394a10f9c8a951cb8a293e5acaa76234371e03eed57c4634c",
    "dorrit.rda": "441671f13f78a9506818df852bbd5e7c625ca95446ea80b037d21085ea928461",
    "elind.rda": "d548239685027127000a0d6d15395963d5a070229392317d92843caf719b142e",
    "girls.rda": "26a786651efc3321f364db6796df7ed7ee88604d0070466946bb628791feecba",
    "helm.rda": "2e6f68cd21049bcb04ad343a023c924a8a6ed788ffe0dbfd531a1802c9f0865b",
    "Kiers2001.rda": "aae1db1086d921eac2eca25c05c1d613d7a0944c9d0e73d88c3dbb4ff758f31d",
    "Kojima.rda": "81ee981d881ca907ec304592ac1bd943a94be623fa30571898f2e5b46d0bff92",
    "satisfaction.rda": "a35a16593bd8980b08e5c2a908f153a49e5a5a8178d8612bb56f3550a61c0658",
    "Sugar.rda": "c69e599eac58a47ea4a50703504d0c1e036ad1d554a093fd4e44ea396a44e9b1",
    "ulabor.rda": "48230cc70310d23c2287c139ef3f03e0a525dd7bbcc79f4273d9a6a4d115117a",
    "USalcohol.rda": "f603750e1107623a529bd36e9efe340625e55716888fdf3d8c786eeb4606f375",
    "va3way.rda": "910910ba29e9ab6c8f24d12ec0dc8df1144e8b16fd269077eae4253bb6815de7",
    "waterquality.rda": "20d0e762d44fc1ad013980fc67923d4e7fd3dee99d5bc1e7b34a1d4c87eec835",
}


def _candidates(file: str) -> list[Path]:
    """List where a file may be: the user's folder, if one is set, and then the cache."""
    own = os.environ.get("CPKIT_DATA")
    return [*([Path(own).expanduser() / file] if own else []), Path(pooch.os_cache("cpkit")) / file]


def find(file: str) -> Path | None:
    """Return a file that is already on this machine, once it has passed its checksum."""
    *own, cached = _candidates(file)
    for path in (*own, cached):
        if path.is_file():
            if pooch.file_hash(str(path)) == SHA256[file]:
                return path
            if path != cached:
                raise refusal("bad_checksum", path=path)
    return None


def fetch(file: str, package: str) -> Path:
    """Return the path of a checked file, downloading it if need be."""
    if path := find(file):
        return path
    url = f"{BASE_URL}/{package}/{_COMMITS[package]}/data/{file}"
    places = _candidates(file)
    logger.info("Downloading %s to %s", url, places[-1])
    places[-1].parent.mkdir(parents=True, exist_ok=True)
    downloader = pooch.HTTPDownloader(timeout=(_SECONDS_TO_CONNECT, _SECONDS_TO_READ))
    content, cause = io.BytesIO(), "its checksum was wrong"
    try:
        # Not pooch.retrieve, whose logger writes straight to the terminal.
        downloader(url, content, None)
    except OSError as error:
        cause = type(error).__name__
    if hashlib.sha256(content.getvalue()).hexdigest() != SHA256[file]:
        raise refusal("download_failed", file=file, cause=cause, url=url, path=places[0])
    write_bytes(places[-1], content.getvalue())
    return places[-1]
