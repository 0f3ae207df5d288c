import ast
import pickle
from collections import Counter
from dataclasses import replace

import pytest

from hedonic_spark.estimators.result import Note
from hedonic_spark.notes.catalogue import UndeclaredCodeWarning, areas, entry_of
from tests.processes import ROOT

ENTRIES = [entry for entries in areas().values() for entry in entries]


def written_codes():
    """The codes that the source spells out, in `Note(code, ...)` and a reader's `row.note(_, code, ...)`."""
    for path in (ROOT / "hedonic_spark").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in ("Note", "row.note") and call.args:
                code = call.args[0 if isinstance(call.func, ast.Name) else 1]
                if isinstance(code, ast.Constant):
                    yield code.value


def test_every_code_in_the_source_is_declared():
    codes = set(written_codes())
    assert len(codes) > 50
    assert [code for code in codes if entry_of(code) is None] == []


def test_a_code_is_declared_once():
    assert [code for code, count in Counter(entry.code for entry in ENTRIES).items() if count > 1] == []


def test_a_warning_has_a_topic_and_a_remedy():
    assert [
        each.code for each in ENTRIES if each.severity != "info" and not (each.topic and each.remedy)
    ] == []


def test_a_note_takes_its_severity_from_its_code_or_its_family():
    codes = ("missing_values", "missing_income", "crashed")
    assert [Note(code, "").severity for code in codes] == ["warning", "info", "error"]


def test_a_minor_warning_stays_info_when_copied():
    note = Note("failed_draws", "One failed.", 1, minor=True)
    assert replace(note, message="").severity == pickle.loads(pickle.dumps(note)).severity == "info"


def test_a_forgotten_code_is_still_a_warning():
    with pytest.warns(UndeclaredCodeWarning):
        assert Note("forgotten", "").severity == "warning"
