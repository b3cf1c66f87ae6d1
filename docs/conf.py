"""Sphinx's settings. The pages are plain Markdown, so what only a site needs is added here."""

import inspect
import os
import pkgutil
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import cpkit

DOCS = Path(__file__).parent
# Files outside this folder, and the pages that stand for them in the site.
OUTSIDE = {
    DOCS.parent / "config/README.md": DOCS / "reference/config.md",
    DOCS.parent / "CONTRIBUTING.md": DOCS / "developing/contributing.md",
}
LISTED_NAME = re.compile(r"(?m)^- `(cpkit\.[\w.]+)`$")

project, author, release = "cpkit", "The cpkit developers", cpkit.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "cpkit"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["site.css"]
myst_heading_anchors = 3
smartquotes_action = "D"
default_role = "py:obj"
autodoc_typehints = "none"
napoleon_use_rtype, napoleon_use_ivar = False, True


def write_reference(_: Sphinx) -> None:
    """Write a page for each name that the reference lists."""
    shutil.rmtree(folder := DOCS / "reference/names", ignore_errors=True)
    folder.mkdir()
    for name in LISTED_NAME.findall((DOCS / "reference/python.md").read_text(encoding="utf-8")):
        named, directive = pkgutil.resolve_name(name), f"autofunction:: {name}"
        if inspect.isclass(named):
            # A result is never made by hand, so its private fields are no signature to show.
            is_result = any(field[0] == "_" for field in getattr(named, "__dataclass_fields__", ()))
            options = "\n   :members:\n   :inherited-members: BaseException"
            if named.__module__ == "cpkit.estimators":
                # scikit-learn's own methods link to pages of its manual.
                own = ("fit", "transform", "predict", "decision_function")
                options = f"\n   :members: {', '.join(filter(dir(named).__contains__, own))}"
            directive = f"autoclass:: {name}{'()' * is_result}{options}"
        page = folder / f"{name}.rst"
        page.write_text(f"{name}\n{'=' * len(name)}\n\n.. {directive}\n", encoding="utf-8")


def _contents(pages: list[str], caption: str = "") -> str:
    lines = ["```{toctree}", ":hidden:", *[f":caption: {caption}"] * bool(caption), *pages, "```"]
    return "\n" + "\n".join(lines) + "\n"


def _described(listed: re.Match[str]) -> str:
    purpose = inspect.getdoc(pkgutil.resolve_name(listed[1])).splitlines()[0]
    return f"- {{py:obj}}`{listed[1]}`: {purpose}"


def complete_page(_: Sphinx, name: str, source: list[str]) -> None:
    """Bring in the files from outside, and make the menu from the lists of links."""
    page = origin = DOCS / f"{name}.md"
    for outside, inside in OUTSIDE.items():
        if page == inside:
            origin, source[0] = outside, outside.read_text(encoding="utf-8")

    def relinked(link: re.Match[str]) -> str:
        target = (origin.parent / link[1]).resolve()
        return "](" + Path(os.path.relpath(OUTSIDE.get(target, target), page.parent)).as_posix()

    text = re.sub(r"\]\(([\w./]+\.md)", relinked, source[0])
    if name == "index":
        for caption, section in re.findall(r"(?m)^## (.*)\n\n((?:- .*\n)+)", text):
            text += _contents(re.findall(r"\((.*)\.md\)", section), caption)
    elif name == "reference/python":
        text += _contents([f"names/{own}" for own in LISTED_NAME.findall(text)])
        text = LISTED_NAME.sub(_described, text)
    source[0] = text


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)
    app.connect("source-read", complete_page)
