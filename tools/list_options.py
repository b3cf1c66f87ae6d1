"""Write the manual's table of options from their declarations."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cpkit.fluorescence.declared import OF_CORRECTING
from cpkit.io.declared import OF_READING
from cpkit.models.declared import OF_FITTING, OF_ROBUST
from cpkit.models.registry import MODELS
from cpkit.options import Option

PAGE = Path(__file__).parents[1] / "docs/reference/options.md"
_INTRODUCTION = """\
<!-- tools/list_options.py writes this page. -->
# Options

An option has one name and one meaning in Python, in the config and on the command line, where
`max_iter` becomes `--max-iter`. One that is on by default is turned off as in `--no-blank`. The
last column says where an option can be set besides Python. `cpkit fit --help` lists further flags,
such as `--nonneg` and `--center`, and `--option` takes any option of the config.
"""
_SECTIONS = {
    "Fitting": ("In the config, these stand under an analysis's `options`.", OF_FITTING),
    "Robust fits": ("These are for `cpkit.Robust`, and stand under `robust`.", OF_ROBUST),
    "Reading": ("These are for `cpkit.read`, and stand beside a file's `path`.", OF_READING),
    "Correcting raw fluorescence": (
        "These are for `read_project` and `correct`, and stand under `correct`. In Python, "
        "`interpolate_scatter` is a function of its own.",
        OF_CORRECTING,
    ),
}


def _row(option: Option) -> str:
    defaults = option.default.values() if isinstance(option.default, dict) else [option.default]
    default = " and ".join(f"`{value!r}`" for value in defaults)
    meaning = f"{option.help[0].upper()}{option.help[1:]}."
    if 0 < len(option.models) < len(MODELS):
        meaning += f" For {', '.join(f'`{model}`' for model in option.models)}."
    places = {"flag": option.has_flag, "config": option.in_config, "study": option.in_studies}
    also = ", ".join(place for place, takes_it in places.items() if takes_it)
    return f"| `{option.name}` | {default} | {meaning} | {also} |"


def _section(title: str, lead: str, options: Sequence[Option]) -> Iterator[str]:
    yield f"## {title}\n\n{lead}\n"
    yield "| Option | Default | Meaning | Also in |\n|---|---|---|---|"
    yield from map(_row, options)
    yield ""


def page() -> str:
    """Return the page with today's options."""
    lines = [line for title, parts in _SECTIONS.items() for line in _section(title, *parts)]
    return "\n".join([_INTRODUCTION, *lines])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
