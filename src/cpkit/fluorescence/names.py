"""What the names of a laboratory's files and folders say about them."""

import re
import unicodedata
from pathlib import PurePosixPath

Words = tuple[str, ...]

# Aqualog's exports, from its sample queue and from its graphs. Spaces may have been taken out.
_PROCESSED = r"processed ?_?(graph|contour|data).*|sample[ _-]*blank ?_?(waterfall|contour) ?_?plot"
_ENDINGS = {
    "processed": rf"PEM|(?i:(?<![a-z])pem|{_PROCESSED})",
    "blank": r"BEM|(?i:(?<![a-z])bem|waterfall ?_?plot ?_?blank)",
    "sample": r"SEM|(?i:(?<![a-z])sem|waterfall ?_?plot ?_?sample)",
    "scan": r"EEM|(?i:(?<![a-z])eem)",
}
_OF_EXPORTS = rf"{_ENDINGS['processed']}|(?i:([ ._-]+(corr|corrected|processed|ife|rm|nrm|ru))+)"
_OF_ABSORBANCE = r"ABS|Abs|(?i:abs ?_?spectra ?_?graphs?|(?<![a-z])(abs|absorbance|uv[ _-]?vis|uv))"
_PLAIN_BLANK = re.compile(r"(^| )([a-z]?blanks?|blk|(mq|water)blank)( |$)")
_BLANK = re.compile(r"(^| )(blanc|blanco|mqw?|mill?i ?q|nano(pure)?|ultra ?pure)( |$)")
_BLANK_WITHIN = re.compile(r"blank|blk|(^| )(mq|mill?iq)")
_BLANK_AT_END = re.compile(r"(blank|blk)( |$)")
# These are measured to be looked at, and not to be subtracted.
_CONTROL = re.compile(r"(^| )(field|filter|trip|method|procedural|process|equipment) ?(blank|blk)")
_DATE = re.compile(
    r"(?<!\d)((19|20)\d\d[-_.]?(0\d|1[012])[-_.]?[0-3]\d|\d\d?[-_.]\d\d?[-_.](19|20)\d\d)(?!\d)"
)
_ABSORBANCE = {"abs", "absorbance", "absorbances", "absorption"}
_CORRECTION = re.compile(r"(^| )([a-z]{0,2}corr[a-z]*|xc|mc)( |$)")
_EMISSION = re.compile(r"(^| )(e?mcorr[a-z]*|mc|em|emis|emission)( |$)")
_EXCITATION = re.compile(r"(^| )(e?xcorr[a-z]*|xc|ex|exc|excitation)( |$)")
_KINDS_OF_FOLDER = _ABSORBANCE | {"eem", "eems", "scan", "scans", "sample", "samples", "blank"}
_KINDS_OF_FOLDER |= {"blanks", "raw", "data", "fluorescence", "spectra", "files", "vis", "and"}
_KINDS_OF_FOLDER |= {"uv", "uvvis", "cdom", "corr", "corrected", "processed"}


def words(text: str) -> Words:
    """Split a name into runs of letters, of digits and of plus signs, in lower case."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return tuple(re.findall(r"[^\W\d_]+|\d+|\++", folded))


def finest_words(text: str) -> Words:
    """Return the words, also those that only a capital sets apart."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def runs(own: Words) -> set[Words]:
    """Return every stretch of these words."""
    return {own[start:end] for end in range(len(own) + 1) for start in range(end)}


def have_other_signs(first: str, second: str) -> bool:
    """Tell whether one name has a plus where the other may have a minus."""
    fewer, more = sorted((first, second), key=lambda name: name.count("+"))
    return more.count("+") > fewer.count("+") and bool(re.search("[-−–]", fewer))


def dates_in(text: str) -> set[str]:
    """Return the digits of each date that has a year of four."""
    return {re.sub(r"\D", "", date[0]) for date in _DATE.finditer(text)}


def _phrase(text: str) -> str:
    return " ".join(finest_words(text))


def _without(stem: str, ending: str) -> str:
    return re.sub(rf"[ ._-]*({ending})$", "", stem) or stem


def split_ending(stem: str) -> tuple[str, str]:
    """Return a scan's name without an instrument's ending, and what that ending says."""
    for kind, ending in _ENDINGS.items():
        if re.search(rf"({ending})$", stem):
            return _without(stem, ending), kind
    return stem, "scan"


def source_of_export(stem: str) -> str | None:
    """Return the name of the raw scan from which a file says that it was made."""
    name = _without(stem, _OF_EXPORTS)
    return None if name == stem else split_ending(name)[0]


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


def plainly_says_blank(name: str, folder: PurePosixPath) -> bool:
    """Tell whether a scan is called a blank in so many words, or lies in a folder of blanks."""
    in_blanks = any(words(part) in (("blank",), ("blanks",)) for part in folder.parts)
    return (in_blanks or bool(_PLAIN_BLANK.search(_phrase(name)))) and not says_control(name)


def says_blank(name: str, folder: PurePosixPath) -> bool:
    """Take also the names of pure water, which a lake or a material may have too."""
    is_water = bool(_BLANK.search(_phrase(name))) and not says_control(name)
    return is_water or plainly_says_blank(name, folder)


def may_say_blank(name: str, folder: PurePosixPath) -> bool:
    """Take also a part of a word, as in labblank and in Blankenese."""
    is_within = bool(_BLANK_WITHIN.search(_phrase(name))) and not says_control(name)
    return is_within or says_blank(name, folder)


def owners_of_blank(name: str) -> list[str]:
    """Return the parts of a blank's name that may be one sample's, as in ``s1_blank``."""
    marks = re.finditer(r"(?i)[ ._-]?(blank|blk)[ ._-]?", name)
    return [f"{name[: mark.start()]} {name[mark.end() :]}".strip() for mark in marks] or [name]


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
    is_blank = says_blank(name, path.parent) or bool(_BLANK_AT_END.search(_phrase(name)))
    is_blank &= not says_control(name)
    return ending in ("blank", "processed") or is_blank or is_absorbance


def setting_of(folder: PurePosixPath) -> tuple[Words, ...]:
    """Return the folders that say when or where, without those that say what kind of file."""
    kept = (
        tuple(word for word in words(part) if word not in _KINDS_OF_FOLDER) for part in folder.parts
    )
    return tuple(filter(None, kept))
