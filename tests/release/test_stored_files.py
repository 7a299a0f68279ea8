"""The release's recordings, session logs, search folders and TOML files still do their work."""

import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from cortedge.recordings import read

from .driving import assert_keeps_its_keys, command, commanded_poses, frozen, log_records, predicted

pytestmark = pytest.mark.usefixtures("in_release")
CONTENTS = frozen("contents.json")
ROUNDING = 1e-4  # the logged outputs are of the order of 1


def test_a_recording_keeps_every_field():
    recording = read("recordings/every-field.npz")
    for name, expected in frozen("recording.json").items():
        assert json.loads(json.dumps(getattr(recording, name), default=np.ndarray.tolist)) == expected, name


def test_a_log_reads_as_the_same_recording():
    now, then = read("logs/stream"), read("expected/stream-log.npz")
    for name in ("signal", "target", "event_samples", "event_labels", "channels", "breaks", "rate_hz"):
        np.testing.assert_array_equal(getattr(now, name), getattr(then, name), name)


def replayed(log):
    return command(f"replay logs/{log}", codes=(0, 1))


@pytest.mark.parametrize("log", CONTENTS["logs"])
def test_a_log_replays_to_within_rounding(log):
    """Another processor or runtime may round otherwise, and `replay` is then right to exit 1."""
    now, then = replayed(log), CONTENTS["logs"][log]
    assert_keeps_its_keys("replay", now)
    assert (now["steps"], now["ending"]) == (then["steps"], "closed")
    assert [each["name"] for each in now["bundles"]] == [each["name"] for each in then["bundles"]]
    assert now["largest_difference"] < ROUNDING
    # A lost or extra row counts as differing, but adds nothing to the largest difference.
    assert now["ok"] == (now["differing_steps"] == 0) == (now["largest_difference"] == 0)


def test_replay_is_bit_for_bit_wherever_predict_is():
    def rounds_as_the_release_did(name):
        recording = f"recordings/{CONTENTS['decoders'][name]}.npz"
        outputs = predicted(f"bundles/{name}.cortedge", recording, "onnx", "int8")["output"]
        with np.load(f"expected/{name}.npz") as expected:
            return np.array_equal(outputs, expected["int8"])

    if rounds_as_the_release_did("kalman") and rounds_as_the_release_did("adapted"):
        assert replayed("stream")["differing_steps"] == 0


def test_replay_notices_an_altered_output():
    path = Path("logs/stream/session.cortlog")
    data = path.read_bytes()[:16]
    for kind, body in log_records(path):
        if kind == 2:
            samples, channels, rows = struct.unpack_from("<3I", body, 24)
            at = 44 + 4 * samples * channels  # of the first output
            body = body[:at] + struct.pack("<f", 99) + body[at + 4 :] if rows else body
        head = struct.pack("<3I", kind, len(body), zlib.crc32(body))
        data += head + struct.pack("<I", zlib.crc32(head)) + body
    path.write_bytes(data)
    result = command("replay logs/stream", codes=(1,))
    assert result["ending"] == "closed" and result["largest_difference"] > 90


def trials_in(search):
    return Path(f"searches/{search}/search.jsonl").read_text().splitlines()[1:]


def test_a_search_resumes(loopback_only):
    before = trials_in("tpe")
    result = command(f"{CONTENTS['searches']['tpe']} --trials 3")
    assert_keeps_its_keys("tune", result)
    assert (result["resumed"], result["trials"], result["failed"]) == (2, 3, 0)
    assert trials_in("tpe")[:2] == before


def test_a_finished_population_gives_the_same_winner(loopback_only):
    winner = min(map(json.loads, trials_in("population")), key=lambda member: member["loss"])
    result = command(CONTENTS["searches"]["population"])
    assert_keeps_its_keys("tune population", result)
    assert (result["resumed"], result["best"]["settings"]) == (2, winner["settings"])


@pytest.mark.parametrize(
    ("model", "recording", "config"),
    [("compact", "slow-ecog", "toml/compact.toml"), ("lfads", "reaches", "searches/population/best.toml")],
)
def test_a_settings_file_gives_the_same_settings(model, recording, config):
    command(f"train recordings/{recording}.npz --model {model} --config {config} --test-fraction 0 --out new")
    now, then = command("inspect new")["settings"], command(f"inspect runs/{model}")["settings"]
    for line in Path(config).read_text().splitlines():
        if not line.startswith("#"):
            name = line.partition(" = ")[0]
            assert now[name] == then[name], name


def test_daemon_settings_for_lsl_are_read(loopback_only):
    assert command("doctor --config toml/daemon-lsl.toml")["ok"]


@pytest.mark.parametrize("profile", CONTENTS["steering"])
def test_a_profile_gives_the_same_poses(profile):
    """A late daemon sends only its newest pose, so some may be missing. None may be new."""
    then = np.array(frozen("poses.json")[profile])
    now = np.array(commanded_poses(f"{CONTENTS['steering'][profile]} --speed 4"))
    assert len(np.unique(now, axis=0)) > 2
    nearest = np.abs(now[:, None] - then[None]).max(axis=2).min(axis=1)
    assert nearest.max() < 2e-3
