from dataclasses import dataclass

import pytest

from cortedge import InputError
from cortedge.settings import explanations, from_table, setting


@dataclass(frozen=True)
class Base:
    stride_ms: float = setting(40.0, "the time between outputs, in ms", 1, 1000)
    name: str = setting("hand", "what to call it")


@dataclass(frozen=True)
class Slower(Base):
    stride_ms: float = setting(150.0, low=100, high=2000)


def test_a_subclass_keeps_the_explanation_and_has_its_own_range():
    assert explanations(Slower) == {"stride_ms": "the time between outputs, in ms", "name": "what to call it"}
    assert from_table(Slower, {"stride_ms": 1500, "name": "arm"}, "lab.toml") == Slower(1500.0, "arm")
    with pytest.raises(InputError, match=r"lab.toml: stride_ms is 40.0. Give a value from 100 to 2000"):
        from_table(Slower, {"stride_ms": 40}, "lab.toml")
