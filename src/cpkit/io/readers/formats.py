"""Formats that cpkit knows but does not read, each with the way out."""

import re
from pathlib import Path

from cpkit.errors import InputError

_EXPORT = "Export it as CSV or text from the program that wrote it."
_UNPACK = "Unpack it, and give the folder."
_AS_XLSX = "Save it as .xlsx."
_FEATHER = "Convert it, as in: pandas.read_feather(file).to_parquet('data.parquet')"
_SAS = "Convert it, as in: pandas.read_sas(file, encoding='utf-8').to_csv('data.csv', index=False)"
_BY_START = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx without a password.",
    rb"\x80[\2-\5]": "a pickle, which is never opened. Save the array as .npy or NetCDF.",
    rb"\x28\xb5\x2f\xfd": "packed with zstd. In R, save it with compress = TRUE.",
    rb"ARROW1|FEA1": f"an Arrow or Feather file. {_FEATHER}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": f"a SAS file. {_SAS}",
    rb"SQLite format 3": "an SQLite database. Export the table as CSV.",
    rb"CDF\x05": "NetCDF with 64-bit data. Convert it, as in: nccopy -k nc4 old.nc new.nc",
    rb"\x0b\x0e\x0a[\x0c\xc1]": "a file of R's package qs. In R, save it with saveRDS.",
    rb"%PDF-": "a PDF document. Copy its table to a spreadsheet.",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a": "an image. Save its pixels as .npy.",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar": f"an archive. {_UNPACK}",
    rb"CPYU?A \d": f"an Origin project. {_EXPORT}",
    rb"\x0a\x0a\xfe\xfe": f"a Bruker OPUS file. {_EXPORT}",
    rb"\x01\xa1F\0i\0n\0n": "a Thermo raw file. Export it as ANDI-MS (.cdf) or CSV.",
    rb"##TITLE ?=(?s:.*)##JCAMP": f"a JCAMP-DX file. {_EXPORT}",
    rb"version https://git-lfs": "only a Git LFS pointer. Fetch the file with: git lfs pull",
    rb"# Created by Octave(?s:.*)# name:": "an Octave text file. Save it with: save -v7 data.mat",
    rb"(?s:\s*<\?xml.*)<(indexed)?mz(ML|XML)": "mzML or mzXML. Export it as ANDI-MS (.cdf) or CSV.",
    rb"(?i)\s*<(!doctype html|html|table)": f"a web page. Open it in a spreadsheet. {_AS_XLSX}",
    rb"\s*<\?xml": f"an XML file. {_EXPORT}",
    rb"\s*\{(?s:.*)Biological Observation Matrix": (
        "a BIOM table in JSON. Convert it, as in: biom convert -i old.biom -o new.biom --to-hdf5"
    ),
    rb"\s*(\[\s*)?\{\s*\"[^\"]*\"\s*:|\s*\[\s*\[[-\s\d\[]": (
        "JSON. Convert it, as in: pandas.read_json(file).to_csv('data.csv', index=False)"
    ),
}
# Binary formats with no mark that could be trusted.
_BY_SUFFIX = {
    ".spc": f"an SPC file of spectra. {_EXPORT}",
    ".sp": f"a PerkinElmer spectrum. {_EXPORT}",
    ".spa": f"an OMNIC spectrum. {_EXPORT}",
    ".jws": f"a JASCO spectrum. {_EXPORT}",
    ".fbsw": f"a Cary batch of scans. {_EXPORT}",
    ".fst": "a file of R's package fst. In R, save it with saveRDS.",
    ".mat": "a MATLAB file of version 4, or damaged. Save it with: save -v7 data.mat",
}
_BY_MEMBER = {
    "content.xml": f"an OpenDocument file. {_AS_XLSX}",
    "xl/workbook.bin": f"a binary Excel workbook. {_AS_XLSX}",
    "Index/Document.iwa": f"a Numbers document. {_AS_XLSX}",
    "word/document.xml": "a Word document. Copy its table to a spreadsheet.",
}


def refuse_known(path: Path, content: bytes) -> None:
    """Name a format that is not read, by the start of its content."""
    start = content[:2048].removeprefix(b"\xef\xbb\xbf")
    for pattern, problem in _BY_START.items():
        if re.match(pattern, start):
            # Instruments use the container of old Excel files too.
            own = _BY_SUFFIX.get(path.suffix.lower()) if start[0] == 0xD0 else None
            raise InputError(f"{path} is {own or problem}")


def refuse_binary(path: Path, content: bytes) -> None:
    """Name a binary file that nothing else explains, by its suffix."""
    if 0 in content[:1000] and (problem := _BY_SUFFIX.get(path.suffix.lower())):
        raise InputError(f"{path} is {problem}")


def unread_archive(path: Path, members: list[str]) -> InputError:
    """Return the error for a zip file that is neither .xlsx nor .npz."""
    known = (problem for member, problem in _BY_MEMBER.items() if member in members)
    other = f"an archive, but not .xlsx or .npz. {_UNPACK}"
    return InputError(f"{path} is {next(known, other)}")
