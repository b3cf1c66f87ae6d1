"""Finding fonts for labels in scripts that Matplotlib's own font lacks, such as Chinese."""

import contextlib
import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from cpkit.notices.notice import Notice

NO_FONT = Notice("no_font")
# No script has this code. A font that draws it has only placeholders, as Matplotlib's last does.
_NO_LETTER = "\U000e0fff"


def _draws(file: str, letter: str) -> bool:
    with contextlib.suppress(OSError, RuntimeError):  # The font is gone, or cannot be loaded.
        return bool(font_manager.get_font(file).get_char_index(ord(letter)))
    return False


@functools.cache
def _family_for(letter: str) -> str | None:
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        is_regular = font.style == "normal" and font.weight in (400, "normal")
        if is_regular and _draws(font.fname, letter) and not _draws(font.fname, _NO_LETTER):
            return font.name
    return None


def lend_fonts(figure: Figure) -> set[str | None]:
    """Give each text the further fonts that it needs, and return them. None is one not found."""
    needed: set[str | None] = set()
    for text in figure.findobj(Text):
        own = font_manager.findfont(text.get_fontproperties())
        letters = set(text.get_text()) - {"\n"}
        families = {_family_for(letter) for letter in letters if not _draws(own, letter)}
        text.set_fontfamily([*text.get_fontfamily(), *sorted(filter(None, families))])
        needed |= families
    return needed
