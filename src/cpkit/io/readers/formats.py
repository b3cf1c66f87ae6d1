"""Formats that cpkit knows but does not read, each with the way out."""

import re
from pathlib import Path

from cpkit.errors import InputError, refusal

# The code of the refusal for each.
_BY_START = {
    rb"\xd0\xcf\x11\xe0": "format_old_excel",
    rb"\x80[\2-\5]": "format_pickle",
    rb"\x28\xb5\x2f\xfd": "format_zstd",
    rb"ARROW1|FEA1": "format_feather",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "format_sas",
    rb"SQLite format 3": "format_sqlite",
    rb"CDF\x05": "format_netcdf_64",
    rb"\x0b\x0e\x0a[\x0c\xc1]": "format_qs",
    rb"%PDF-": "format_pdf",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a": "format_image",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar": "format_archive",
    rb"CPYU?A \d": "format_origin",
    rb"\x0a\x0a\xfe\xfe": "format_opus",
    rb"\x01\xa1F\0i\0n\0n": "format_thermo_raw",
    rb"##TITLE ?=(?s:.*)##JCAMP": "format_jcamp",
    rb"(sp|k|t)?tensor\s*\n\d+\s*\n|matrix\s*\n2\s*\n": "format_tensor_toolbox",
    rb"%%MatrixMarket": "format_matrix_market",
    rb"version https://git-lfs": "format_git_lfs",
    rb"# Created by Octave(?s:.*)# name:": "format_octave",
    rb"(?s:\s*<\?xml.*)<(indexed)?mz(ML|XML)": "format_mzml",
    rb"(?i)\s*<(!doctype html|html|table)": "format_web_page",
    rb"\s*<\?xml": "format_xml",
    rb"\s*(\[\s*)?\{\s*\"[^\"]*\"\s*:|\s*\[\s*\[[-\s\d\[]": ("format_json"),
}
# Binary formats with no mark that could be trusted.
_BY_SUFFIX = {
    ".spc": "format_spc",
    ".sp": "format_perkin_elmer",
    ".spa": "format_omnic",
    ".jws": "format_jasco",
    ".fbsw": "format_cary",
    ".fst": "format_fst",
    ".mat": "format_matlab_4",
}
_BY_MEMBER = {
    "content.xml": "format_open_document",
    "xl/workbook.bin": "format_binary_excel",
    "Index/Document.iwa": "format_numbers",
    "word/document.xml": "format_word",
}


def refuse_known(path: Path, content: bytes) -> None:
    """Name a format that is not read, by the start of its content."""
    start = content[:2048].removeprefix(b"\xef\xbb\xbf")
    for pattern, code in _BY_START.items():
        if re.match(pattern, start):
            # Instruments use the container of old Excel files too.
            own = _BY_SUFFIX.get(path.suffix.lower()) if start[0] == 0xD0 else None
            raise refusal(own or code, path=path)


def refuse_binary(path: Path, content: bytes) -> None:
    """Name a binary file that nothing else explains, by its suffix."""
    if 0 in content[:1000] and (code := _BY_SUFFIX.get(path.suffix.lower())):
        raise refusal(code, path=path)


def unread_archive(path: Path, members: list[str]) -> InputError:
    """Return the error for a zip file that is neither .xlsx nor .npz."""
    known = (code for member, code in _BY_MEMBER.items() if member in members)
    return refusal(next(known, "format_zip"), path=path)
