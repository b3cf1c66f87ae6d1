"""The code and the catalogue agree, so that no rare error fails while it is put into words."""

import ast
import re
from collections import Counter

import pytest
import yaml
from list_notices import PAGE, with_tables
from support import ROOT

from cpkit.notices.catalogue import FOLDER, catalogue
from cpkit.notices.wording import SPELLINGS, fields_in

NODES = [
    node
    for path in (ROOT / "src/cpkit").rglob("*.py")
    for node in ast.walk(ast.parse(path.read_bytes()))
]
CALLS = [node for node in NODES if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)]


def test_every_notice_brings_the_values_that_its_sentences_hold():
    made = [
        call
        for call in CALLS
        if call.func.id in ("Notice", "refusal", "SolverError", "_Flaw")
        and isinstance(call.args[0], ast.Constant)
    ]
    assert len(made) > 500
    for call in made:
        entry, given = catalogue()[call.args[0].value], {word.arg for word in call.keywords}
        wanted = fields_in(entry.statement, *entry.further)
        assert given - {None} <= wanted if None in given else given == wanted, call.args[0].value


def test_every_code_is_in_use_and_stands_once():
    texts = {node.value for node in NODES if isinstance(node, ast.Constant)}
    assert not set(catalogue()) - texts
    sections = (kind for p in FOLDER.iterdir() for _, kind in yaml.compose(p.read_bytes()).value)
    assert set(Counter(key.value for kind in sections for key, _ in kind.value).values()) == {1}


def test_no_error_is_made_from_words():
    assert not [ast.unparse(c) for c in CALLS if c.func.id in ("InputError", "SoftwareError")]


def test_no_further_sentence_names_python_s_functions_to_a_reader_without_them():
    for code, entry in catalogue().items():
        for sentence in entry.further:
            assert "{in_python:if}" in sentence or not re.search(r"cpkit\.\w", sentence), code


@pytest.mark.parametrize("option", SPELLINGS)
def test_every_spelling_is_in_use(option):
    assert any(
        f"<{option}=" in text for e in catalogue().values() for text in (e.statement, *e.further)
    )


def test_the_manual_lists_today_s_codes():
    text = PAGE.read_text(encoding="utf-8")
    assert text == with_tables(text), "Run `make examples`."
