"""Text tables: real ones, the same one as people save it, and faulty ones."""

import logging
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortedge.errors import InputError
from cortedge.recordings import ReadHint, read
from cortedge.recordings.parsing import delimited
from cortedge.settings import read_toml

VALUES = np.random.default_rng(0).normal(0, 900, (60, 3)).round(2)
HEADER = ["time_s", "C3", "Cz", "Stärke", "label"]
ROWS = [
    [f"{i / 250:.3f}", *(f"{value:.2f}" for value in row), ("rest", "zu")[i // 20 % 2]]
    for i, row in enumerate(VALUES)
]


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


CLEAN = text([HEADER, *ROWS])
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "quoted commas": text([[f'"{c.replace(".", ",")}"' for c in row] for row in [HEADER, *ROWS]]).encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "titles": f"sep=,\nGrip study,,,,\nSubject,12,,,\n\n,,,,\n{CLEAN}".encode(),
    "comment header": f"# {CLEAN}".encode(),
    "units": text([HEADER, ["s", "uV", "uV", "N", "-"], *ROWS]).encode(),
    "blank rows": text([HEADER, [], *ROWS[:9], [""] * 5, [], *ROWS[9:], [""] * 5]).encode(),
    "pandas index": text([["", *HEADER], *([i, *row] for i, row in enumerate(ROWS))]).encode(),
    "R index": text([HEADER, *([i + 1, *row] for i, row in enumerate(ROWS))]).encode(),
    "ending delimiter": CLEAN.replace("\n", ",\n").encode(),
    "other case": text([[name.upper() for name in HEADER], *ROWS]).encode(),
    "transposed": text(zip(HEADER, *ROWS, strict=True)).encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="r.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", ["r.csv", "r.export"])
@pytest.mark.parametrize("variant", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(saved, variant, name):
    recording = read(saved(SAVED[variant], name), target="Stärke")
    np.testing.assert_array_equal(np.hstack([recording.signal, recording.target]), VALUES.astype("f4"))
    assert ([name.lower() for name in recording.channels], recording.rate_hz) == (["c3", "cz"], 250)
    assert (recording.event_samples.tolist(), recording.event_labels) == ([0, 20, 40], ("rest", "zu", "rest"))


@pytest.mark.parametrize(
    "rows",
    [VALUES, VALUES.T, [[0, 1, 2], *VALUES], np.c_[np.arange(60), VALUES], np.c_[np.arange(60) / 8, VALUES]],
)
def test_a_table_without_names_loses_only_its_counters(saved, rows):
    recording = read(saved(text(rows)), rate_hz=8)
    np.testing.assert_array_equal(recording.signal, VALUES.astype("f4"))


@pytest.mark.parametrize(
    ("name", "times", "rate_hz"),
    [
        ("Time (ms)", np.arange(6000) * 4, 250),
        ("time", (np.arange(6000) / 256).round(3), 256),
        ("t_sec", (np.arange(6000) / 999.41).round(6), 999.41),
        ("Timestamp", 1_700_000_000_000 + np.arange(6000) * 100, 10),
        ("when", [f"2024-05-01 10:{i // 600:02}:{i % 600 / 10:04.1f}" for i in range(6000)], 10),
    ],
)
def test_a_time_column_with_a_certain_unit_gives_the_rate(saved, name, times, rate_hz):
    recording = read(saved(text([[name, "a"], *((time, i % 7) for i, time in enumerate(times))])))
    assert (recording.rate_hz, recording.channels, recording.breaks) == (rate_hz, ("a",), ())


def test_a_pause_is_a_break_and_leaves_the_rate_alone(saved):
    recording = read(saved(text([HEADER, *ROWS[:20], *ROWS[30:]])))
    assert (recording.rate_hz, recording.breaks) == (250, (20,))


def test_empty_cells_are_nan_and_sparse_markers_are_events(saved, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARS", 100)
    rows = [[*row, {30: "go", 31: 7, 50: "go"}.get(i, "")] for i, row in enumerate(VALUES.tolist())]
    rows[0][0], rows[1][1], rows[10:14] = "#DIV/0!", "", [[""] * 4] * 4
    recording = read(saved("Sample rate: 1 kHz\n" + text([["a", "b", "c", "marker"], *rows])))
    assert np.flatnonzero(np.isnan(recording.signal).any(axis=1)).tolist() == [0, 1, 10, 11, 12, 13]
    assert (recording.event_samples.tolist(), recording.event_labels) == ([30, 31, 50], ("go", "7", "go"))
    assert recording.rate_hz == 1000


def test_the_target_chooses_among_text_columns(saved, caplog):
    path = saved(
        text([[*HEADER, "hand"], *([*row, ("left", "Left")[i // 30]] for i, row in enumerate(ROWS))])
    )
    with caplog.at_level(logging.INFO):
        assert read(path).event_labels == ("rest", "zu", "rest")
        recording = read(path, target="hand")
    assert (recording.event_labels, recording.target) == (("left", "Left"), None)
    assert "with --target" in caplog.text and "two classes" in caplog.text
    with pytest.raises(InputError, match="never an input"):
        read(path, signal="hand")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN[:-15], "cut short: its last line, 61"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (text([HEADER, *ROWS[:5], ROWS[5][:3], *ROWS[6:]]), "line 7 has 3 cells"),
        (CLEAN.replace(ROWS[8][2], "oops"), "line 10 has 'oops' in the column 'Cz'"),
        (CLEAN + CLEAN, "line 62 has 'time_s'"),
        (
            text([["a", "b"], *([f"{i},25", f"{i + 1}.100"] for i in range(30))], ";"),
            "'1.100' in the column 'b'",
        ),
        (text([HEADER]), "no rows"),
    ],
)
def test_a_faulty_table_names_the_line(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


@given(st.lists(st.sampled_from([*'0123,;\t"\n\n.-#e ', "time", "label", "inf", "1,2\n" * 12]), max_size=60))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    try:
        assert read(path, rate_hz=10).signal.size
    except InputError as error:
        assert "any.csv" in str(error)


def test_a_table_needs_nothing_but_numpy(saved):
    code = "import sys, cortedge.recordings as r; r.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, saved(CLEAN)], text=True).split()
    assert "numpy" in loaded and not {"scipy", "pandas", "mne", "h5py"} & set(loaded)


def test_the_text_is_never_held_whole(saved, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARS", 1 << 16)
    path = saved(text(np.random.default_rng(0).normal(size=(100, 16))) * 200)
    tracemalloc.start()
    read(path, rate_hz=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size


def test_real_features(shared_data):
    path = shared_data / "gripforce-features.csv"
    with pytest.raises(InputError, match=r"--rate 10 if that is ms, or --rate 0\.01"):
        read(path)
    stored = np.loadtxt(path, "f4", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(read(path, target="MOV*", rate_hz=10).signal, stored[:, 1:64])
    ecog = read(path, signal="ECOG*", target="MOV_RIGHT_CLEAN", rate_hz=10)
    assert (ecog.signal.shape, ecog.duration_s) == ((2810, 42), 281)
    np.testing.assert_array_equal(ecog.target[:, 0], stored[:, -1])
    np.testing.assert_array_equal(read(path, hint=ReadHint(ecog.channels, 42, 10)).signal, ecog.signal)


def test_both_openbci_layouts_and_brainflow_agree(shared_data, saved):
    old, new = sorted((shared_data / "formats").glob("OpenBCI*.txt"))
    stored = np.loadtxt(new, delimiter=",", skiprows=5, usecols=range(24))
    stored[:, 22] /= 1000  # BrainFlow has the same columns, with seconds and no header
    stored[500, 23] = 3
    brainflow = read(saved(text(stored, "\t")))
    for recording in (read(old), read(new), brainflow):
        np.testing.assert_array_equal(recording.signal, stored[:, 1:9].astype("f4"))
        assert (recording.rate_hz, recording.channels[7], recording.units[7]) == (250, "EXG Channel 7", "µV")
        assert recording.breaks == ()
    assert (brainflow.event_samples.tolist(), brainflow.event_labels) == ([500], ("3",))
    with pytest.raises(InputError, match=r"Other 1.*--signal"):
        read(saved(text(stored[:500, 1:], "\t")))


def test_toml_takes_pasted_spaces_and_names_other_pasted_characters(saved):
    pasted = '\u200bepochs\u00a0=\u00a020\u00a0 # it\'s\nname = "a\u00a0b"\n'
    assert read_toml(saved(pasted.encode("utf-16"))) == {"epochs": 20, "name": "a\u00a0b"}
    with pytest.raises(InputError, match=r"left double quotation mark \(U\+201C\)"):
        read_toml(saved("preset = “paper”\n"))


@pytest.mark.parametrize(
    ("values", "is_finger"),
    [
        (np.sin(np.arange(600) / 9), True),
        (np.maximum(0, 500 * np.sin(np.arange(600) / 30)).round(), True),
        (np.arange(600), False),
        (np.arange(600) % 256, False),
        (np.arange(600) // 50, False),
        (np.random.default_rng(0).permutation(600), False),
    ],
)
def test_a_column_called_index_is_a_finger_only_if_it_wanders(tmp_path, values, is_finger):
    noise = np.random.default_rng(0).normal(size=(600, 2))
    np.savez(tmp_path / "ecog.npz", signal=noise, rate=25)
    np.savetxt(
        tmp_path / "glove.csv", np.c_[noise[:, 0], values], "%g", ",", header="thumb,index", comments=""
    )
    names = read(tmp_path / "ecog.npz", target_file=tmp_path / "glove.csv").target_names
    assert names == (("thumb", "index") if is_finger else ("thumb",))


def test_a_channel_named_like_the_target_in_another_file_is_left_out_or_warned_of(tmp_path, caplog):
    noise = np.random.default_rng(0).normal(size=(600, 2))
    np.savez(tmp_path / "ecog.npz", signal=noise, rate=25, channels=["C3", "Thumb"])
    np.savetxt(tmp_path / "glove.csv", noise, "%g", ",", header="thumb,ring", comments="")
    labels = {"target_file": tmp_path / "glove.csv", "target": "thumb"}
    assert read(tmp_path / "ecog.npz", **labels).channels == ("C3",) and "named like" not in caplog.text
    assert read(tmp_path / "ecog.npz", signal="*", **labels).channels == ("C3", "Thumb")
    assert "named like the target" in caplog.text
