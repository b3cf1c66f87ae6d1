"""The words of notices for a command or a config, and how an analysis was asked for."""

import json
import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from cpkit.analysis.spec import Spec
from cpkit.fluorescence.declared import OF_CORRECTING
from cpkit.io.declared import OF_READING
from cpkit.models.declared import OF_FITTING
from cpkit.notices.notice import Line, worded
from cpkit.notices.wording import SPELLINGS, Wording

_DECLARED = (*OF_READING, *OF_FITTING, *OF_CORRECTING)
_IN_CONFIG = {
    *(field.name for field in fields(Spec)),
    *(option.name for option in _DECLARED if option.in_config),
    *SPELLINGS,
}
# The flags that are typed once for each value.
_REPEATED = [option.name for option in _DECLARED if option.kind.parsing.get("action") == "append"]
_PLAIN_WORD = re.compile(r"[^\W\d][\w.-]*")


def _in_list(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if "," in text or text.startswith('"') else text


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


@dataclass(frozen=True)
class InFlags(Wording):
    """The words for a command that has these flags."""

    flags: Collection[str]
    in_python = False
    between_options = " "

    def has(self, option: str) -> bool:
        flag = SPELLINGS[option].flags.split()[0] if option in SPELLINGS else _flag(option)
        return flag in self.flags or _flag(f"no_{option}") in self.flags

    def name(self, option: str, *, to_fill_in: bool) -> str:
        return _flag(option)

    def setting(self, option: str, value: Any) -> str:
        if option in SPELLINGS:
            return SPELLINGS[option].flags.replace("VALUE", shlex.quote(str(value)))
        if isinstance(value, bool):
            return _flag(option if value else f"no_{option}")
        texts = list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]
        if isinstance(value, list | tuple) and option not in _REPEATED:
            texts = ["-".join(texts) if option == "lines" else ",".join(map(_in_list, texts))]
        # After a space, a value that starts with a dash would be taken for a flag.
        joined = (("=" if text.startswith("-") else " ") + shlex.quote(text) for text in texts)
        return " ".join(_flag(option) + text for text in joined)


class InConfig(Wording):
    """The words for an entry under ``analyses``."""

    in_python = False

    def has(self, option: str) -> bool:
        return option in _IN_CONFIG

    def name(self, option: str, *, to_fill_in: bool) -> str:
        return f"the key {option}" if to_fill_in else option

    def setting(self, option: str, value: Any) -> str:
        text = json.dumps(value, ensure_ascii=False)
        if option not in SPELLINGS:
            return f"{option}: {text}"
        is_plain = _PLAIN_WORD.fullmatch(str(value)) and yaml.safe_load(str(value)) == value
        return SPELLINGS[option].config.replace("VALUE", str(value) if is_plain else text)


class Origin(NamedTuple):
    """How an analysis was asked for: its words for options, and what repeats it."""

    wording: Wording
    command: str
    config: str = ""

    def worded(self, line: Line) -> str:
        return worded(line, self.wording)

    @classmethod
    def of_command(cls, arguments: Sequence[str], flags: Collection[str]) -> "Origin":
        return cls(InFlags(flags), shlex.join(["cpkit", *arguments]))

    @classmethod
    def of_workflow(cls, name: str, spec: Spec) -> "Origin":
        entry: dict[str, Any] = {}
        for field in fields(spec):
            default = {} if field.default_factory is not MISSING else field.default
            if (value := getattr(spec, field.name)) != default:
                entry[field.name] = value
        config = yaml.safe_dump(
            {"analyses": {name: entry}},
            sort_keys=False,
            default_flow_style=None,
            allow_unicode=True,
        )
        command = f"snakemake analysis_{name} --cores 2 --configfile analysis.yaml"
        return cls(InConfig(), command, config)


class Page(NamedTuple):
    """Where a page goes, how it was asked for, and whether its figures are also to be files."""

    path: Path
    origin: Origin
    with_figures: bool
