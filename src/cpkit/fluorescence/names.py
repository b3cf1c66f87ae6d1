"""What the names of a laboratory's files and folders say about them."""

import re
import unicodedata
from pathlib import PurePosixPath

Words = tuple[str, ...]

# Aqualog's exports, from its sample queue and from its graphs.
_ENDINGS = {
    "processed": r"PEM|(?i:(?<![a-z])(pem|processed[ _]graph.*|sample - blank waterfall plot))",
    "blank": r"BEM|(?i:(?<![a-z])(bem|waterfall plot blank))",
    "sample": r"SEM|(?i:(?<![a-z])(sem|waterfall plot sample))",
    "scan": r"EEM|(?i:(?<![a-z])eem)",
}
_OF_ABSORBANCE = r"ABS|Abs|(?i:(?<![a-z])(abs spectra graphs?|abs|absorbance|uv[ _-]?vis|uv))"
_BLANK = re.compile(
    r"(^| )([a-z]?blanks?|blanc|blanco|blk|mqw?|mill?i ?q|nano(pure)?"
    r"|ultra ?pure|(mq|water)blank)( |$)"
)
# These are measured to be looked at, and not to be subtracted.
_CONTROL = re.compile(r"(^| )(field|filter|trip|method|procedural|process|equipment) ?(blank|blk)")
_ABSORBANCE = {"abs", "absorbance", "absorbances", "absorption"}
_CORRECTION = re.compile(r"(^| )([a-z]{0,2}corr[a-z]*|xc|mc)( |$)")
_EMISSION = re.compile(r"(^| )(e?mcorr[a-z]*|mc|em|emis|emission)( |$)")
_EXCITATION = re.compile(r"(^| )(e?xcorr[a-z]*|xc|ex|exc|excitation)( |$)")
_KINDS_OF_FOLDER = _ABSORBANCE | {"eem", "eems", "scan", "scans", "sample", "samples", "blank"}
_KINDS_OF_FOLDER |= {"blanks", "raw", "data", "fluorescence", "spectra", "files", "vis", "and"}
_KINDS_OF_FOLDER |= {"uv", "uvvis", "cdom"}


def words(text: str) -> Words:
    """Split a name into runs of letters and of digits, in lower case."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", text).casefold()))


def _phrase(text: str) -> str:
    """Return the words with spaces between them, also those that only a capital sets apart."""
    return " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def _without(stem: str, ending: str) -> str:
    return re.sub(rf"[ ._-]*({ending})$", "", stem) or stem


def split_ending(stem: str) -> tuple[str, str]:
    """Return a scan's name without an instrument's ending, and what that ending says."""
    for kind, ending in _ENDINGS.items():
        if re.search(rf"({ending})$", stem):
            return _without(stem, ending), kind
    return stem, "scan"


def absorbance_name(stem: str) -> str:
    """Return the name of the sample that an absorbance spectrum is called after."""
    name = _without(stem, _OF_ABSORBANCE)
    return re.sub(r"(?i)^(abs|absorbance)[ ._-]+", "", name) if name == stem else name


def says_absorbance(path: PurePosixPath) -> bool:
    """Tell whether a file, or its folder, is plainly called absorbance."""
    # A sample may well be called UV or CDOM.
    return any(set(words(part)) & _ABSORBANCE for part in (path.stem, *path.parent.parts))


def says_control(name: str) -> bool:
    """Tell a field blank, or another check of the procedure, from the blank of the instrument."""
    return bool(_CONTROL.search(_phrase(name)))


def says_blank(name: str, folder: PurePosixPath) -> bool:
    """Tell whether a scan is called a blank, or lies in a folder of blanks."""
    in_blanks = any(words(part) in (("blank",), ("blanks",)) for part in folder.parts)
    return (in_blanks or bool(_BLANK.search(_phrase(name)))) and not says_control(name)


def owner_of_blank(name: str) -> Words:
    """Return the words of a blank's name that may be those of one sample, as in ``s1_blank``."""
    return words(re.sub(r"(?i)blank|blk", " ", name))


def correction_axis(path: PurePosixPath) -> str | None:
    """Return the axis that a spectrum corrects, "" if it does not say, or None if it is none."""
    own = _phrase(path.stem)
    if not (_CORRECTION.search(own) or _CORRECTION.search(_phrase(path.parent.name))):
        return None
    emits, excites = bool(_EMISSION.search(own)), bool(_EXCITATION.search(own))
    return "" if emits == excites else "emission" if emits else "excitation"


def says_raw(path: PurePosixPath) -> bool:
    """Tell whether a file's name shows that its folder is not yet corrected."""
    name, ending = split_ending(path.stem)
    is_absorbance = says_absorbance(path) or path.stem.endswith("ABS")
    return ending in ("blank", "processed") or says_blank(name, path.parent) or is_absorbance


def setting_of(folder: PurePosixPath) -> tuple[Words, ...]:
    """Return the folders that say when or where, without those that say what kind of file."""
    kept = (
        tuple(word for word in words(part) if word not in _KINDS_OF_FOLDER)
        for part in folder.parts
        if not _CORRECTION.search(_phrase(part))
    )
    return tuple(filter(None, kept))
