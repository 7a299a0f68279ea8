import sys

import pytest

from cortedge import InputError
from cortedge.registry import Lazy, Registry


def test_a_row_is_imported_only_when_it_is_loaded(tmp_path, monkeypatch):
    (tmp_path / "a_labs_reader.py").write_text("ANSWER = 42")
    monkeypatch.syspath_prepend(tmp_path)
    row = Registry("format", {"lab": Lazy("a_labs_reader:ANSWER")}).find("lab")
    assert "a_labs_reader" not in sys.modules
    assert row.load() == 42


def test_an_unknown_name_lists_the_known_ones_in_order():
    with pytest.raises(InputError, match=r"there is no model 'c'. Choose from: b, a\."):
        Registry("model", {"b": 1, "a": 2}).find("c")
