"""The figures in docs/calibrate.md and docs/assess.md, with default settings.

Usage: benchmarks/isolated python benchmarks/calibration.py myo [PERSON ...]
       python benchmarks/calibration.py loop [CASE ...]

`myo` plays real clips from $CORTEDGE_DATA over LSL, in real time. `loop` is of the simulated user.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from real_sets import DATA

from cortedge import Decoder
from cortedge.recordings import read
from cortedge.workflows.calibrate.folder import write_profile
from cortedge.workflows.live.poses import Task

sys.path.append(str(Path(__file__).parent.parent / "tests/support"))
from clip_player import answering, clips_by_class

GESTURES = {"g0": "rest", "g1": "g1", "g2": "g2", "g3": "g3", "g4": "g4"}
SETTLE_S = 0.3
GRIPS, JOINTS = (
    Task("classes", ("rest", "open", "close", "pinch", "point")),
    ("thumb", "index", "middle", "wrist"),
)
CASES = {
    "emg-grips": ("emg", GRIPS),
    "ecog-grips": ("ecog", GRIPS),
    "spikes-grips": ("spikes", GRIPS),
    "emg-joints": ("emg", Task("joints", JOINTS)),
    "ecog-joints": ("ecog", Task("joints", JOINTS)),
    "spikes-joints": ("spikes", Task("joints", JOINTS)),
}
PERSON = 2  # the mapping's constants were chosen on the simulated people 0 and 1
DRIFT, TARGETS = 10, 40


def cortedge(*arguments):
    command = [sys.executable, "-m", "cortedge", *map(str, arguments), "--no-page", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def accuracy_on(recording, bundle):
    """On the unbroken stream, over the cued classes, without the first 300 ms of each."""
    decoder = Decoder.open(bundle)
    decoded = np.array(decoder.manifest.output_names)[decoder.push(recording.signal).argmax(axis=1)]
    ends = np.arange(1, len(decoded) + 1) * decoder.manifest.stride
    event = np.searchsorted(recording.event_samples, ends - 1, "right") - 1
    true = np.array([GESTURES.get(label, "") for label in recording.event_labels])[event]
    scored = (true != "") & (ends - recording.event_samples[event] > SETTLE_S * recording.rate_hz)
    return np.mean(decoded[scored] == true[scored])


def myo(folder, people):
    print("| person | command to bundle | reaction time | test file |\n|---|---|---|---|")
    for person in people or "123":
        source, test = (read(DATA / f"emg-myo/person{person}-{part}.npz") for part in ("train", "test"))
        clips = {GESTURES[label]: clip for label, clip in clips_by_class(source).items() if label in GESTURES}
        with answering(clips, source.rate_hz, "myo", "cues", late_s=0.4):
            started_s, flags = time.monotonic(), ("--cue-outlet", "cues", "--out", folder / person)
            result = cortedge("calibrate", "--source", "lsl://myo", "--classes", *GESTURES.values(), *flags)
            took_s = time.monotonic() - started_s
        accuracy = accuracy_on(test, result["bundle"])
        print(f"| {person} | {took_s:.0f} s | {result['reaction_s']:.2f} s | {accuracy:.3f} |", flush=True)


def loop(folder, cases):
    figures = "reached | time, s | efficiency | overshoots | travel a second at rest"
    print(f"| simulated user | mapping | drift | {figures} |")
    print("|---" * 8 + "|")
    for case in cases or CASES:
        (signal, task), out = CASES[case], folder / case
        url = f"sim://{signal}?speed=1000&seed={PERSON}"
        flags = f"--{task.kind}", *task.names, "--seed", 0, "--out", out
        bundle = cortedge("calibrate", "--source", f"{url}&noise=0", *flags)["bundle"]
        write_profile(out / "plain.toml", task.profile())
        conditions = (
            ("plain", "none", 0, ("--profile", out / "plain.toml")),
            ("fitted", "none", 0, ()),
            ("fitted", "not followed", DRIFT, ()),
            ("fitted", "followed", DRIFT, ("--follow-drift",)),
        )
        for number, (mapping, words, drift, flags) in enumerate(conditions):
            source, report = f"{url}&noise=1&drift={drift}", out / f"assessment-{number}"
            found = cortedge(
                "assess",
                bundle,
                "--source",
                source,
                "--out",
                report,
                "--targets",
                TARGETS,
                "--seed",
                0,
                *flags,
            )
            forms = {
                "success_rate": ".0%",
                "time_s": ".1f",
                "path_efficiency": ".0%",
                "overshoots": ".1f",
                "rest_travel_per_s": ".2f",
            }
            cells = [
                "–" if found[name] is None else format(found[name], form) for name, form in forms.items()
            ]
            print(f"| {' | '.join([case, mapping, words, *cells])} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        {"myo": myo, "loop": loop}[sys.argv[1]](Path(name), sys.argv[2:])
