"""The fixtures are those that the release wrote, and cover what they should."""

import hashlib
import re

from .driving import RELEASE, frozen, log_notes

# If a test here fails, restore the files from git. Never mend the checksums, or this one of their list.
SHA256_OF_THE_LIST = "c451cc8cff82c9cfaea9f71f961bbfe7b25e7070ed368e7793eccf564bc32f87"


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def files():
    return [path for path in RELEASE.rglob("*") if path.is_file() and path.name != "SHA256SUMS"]


def test_no_fixture_was_changed_added_or_removed():
    assert sha256(RELEASE / "SHA256SUMS") == SHA256_OF_THE_LIST
    listed = {
        name: digest for digest, name in map(str.split, (RELEASE / "SHA256SUMS").read_text().splitlines())
    }
    assert {path.relative_to(RELEASE).as_posix(): sha256(path) for path in files()} == listed


def test_the_runs_hold_every_layer_of_the_release():
    contents = frozen("contents.json")
    layouts = "".join((RELEASE / "runs" / name / "layers.json").read_text() for name in contents["decoders"])
    assert set(re.findall(r'"layer": "([\w-]+)"', layouts)) == set(contents["layers"])


def test_the_logs_hold_commands_a_gap_and_a_swap():
    notes = log_notes(RELEASE / "logs/stream") + log_notes(RELEASE / "logs/markers")
    events = {note["event"] for note in notes}
    assert {"enable", "command", "written", "stop", "disable", "reset", "markers", "decision"} <= events
    assert any(note.get("code") == "stream_gap" for note in notes)
    assert any(note["event"] == "bundle" and note["number"] == 2 for note in notes)
