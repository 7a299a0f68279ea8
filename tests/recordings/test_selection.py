"""Choosing the signal, the target and the rate."""

import numpy as np
import pytest

from cortedge.errors import InputError
from cortedge.recordings import ReadHint, read

NAMES = ("C1", "C2", "a,b", "x[0]", "force")
VALUES = np.arange(250.0).reshape(50, 5)


@pytest.fixture
def named(tmp_path):
    np.savez(tmp_path / "named.npz", signal=VALUES, rate=100, channels=NAMES)
    return tmp_path / "named.npz"


@pytest.fixture
def loose(tmp_path):
    np.savez(tmp_path / "loose.npz", X=VALUES[:, :2], Y=VALUES[:, 2:], time=np.arange(50))
    return tmp_path / "loose.npz"


@pytest.mark.parametrize(
    ("selection", "columns"),
    [
        ("C*", [0, 1]),
        ("C2, c1", [1, 0]),
        (["C2", "C*"], [1, 0]),
        (["a,b", "x[0]"], [2, 3]),
        ("signal", [0, 1, 2, 3]),
        ("*", [0, 1, 2, 3]),
        (None, [0, 1, 2, 3]),
    ],
)
def test_names_and_globs_choose_channels_but_never_the_target(named, selection, columns):
    recording = read(named, signal=selection, target="force")
    assert recording.channels == tuple(NAMES[column] for column in columns)
    np.testing.assert_array_equal(recording.signal, VALUES[:, columns])
    np.testing.assert_array_equal(recording.target, VALUES[:, 4:])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"signal": "force", "target": "force"}, "never an input"),
        ({"signal": "C1,C9"}, "'C9' matches no.*C1, C2"),
        ({"target": "grip"}, "--target 'grip'"),
        ({"signal": ","}, "empty"),
        ({"rate_hz": -1}, "--rate"),
    ],
)
def test_a_wrong_choice_is_explained(named, flags, message):
    with pytest.raises(InputError, match=message):
        read(named, **flags)


def test_an_ambiguous_file_names_the_choices_and_the_flag(loose):
    with pytest.raises(InputError, match=r"X \(50 × 2\), Y \(50 × 3\).*--signal"):
        read(loose, rate_hz=10)
    with pytest.raises(InputError, match="--rate"):
        read(loose, signal="Y")
    recording = read(loose, target="X", rate_hz=10)
    assert (recording.signal.shape, recording.channels, recording.target_names) == (
        (50, 3),
        (),
        ("X_0", "X_1"),
    )


def test_the_target_follows_an_overridden_rate(named):
    recording = read(named, target="force", rate_hz=200)
    assert recording.rate_hz == recording.target_rate_hz == 200


@pytest.mark.parametrize("signal", [None, "C*"])
def test_a_hint_orders_channels_and_leaves_a_stated_rate_alone(named, signal):
    recording = read(named, signal=signal, hint=ReadHint(("c2", "C1"), 2, 500))
    np.testing.assert_array_equal(recording.signal, VALUES[:, [1, 0]])
    assert recording.rate_hz == 100


def test_a_hint_finds_the_one_variable_that_fits(loose, tmp_path):
    recording = read(loose, hint=ReadHint((), 3, 10))
    np.testing.assert_array_equal(recording.signal, VALUES[:, 2:])
    assert recording.rate_hz == 10
    np.savez(tmp_path / "two.npz", A=VALUES, B=VALUES)
    with pytest.raises(InputError, match=r"several variables.*--signal"):
        read(tmp_path / "two.npz", hint=ReadHint((), 5, 10))


def test_a_hint_refuses_a_montage_that_lost_a_channel(named):
    with pytest.raises(InputError, match="lacks C3"):
        read(named, hint=ReadHint(("C3", *NAMES[:4]), 5, 100))


def test_faulty_labels_stop_training_but_not_a_bundle(tmp_path):
    np.savez(tmp_path / "r.npz", signal=VALUES, rate=100, target=np.zeros(7))
    with pytest.raises(InputError, match="7 rows"):
        read(tmp_path / "r.npz")
    assert read(tmp_path / "r.npz", hint=ReadHint((), 5, 100)).target is None
