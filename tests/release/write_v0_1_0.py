"""The script that wrote `v0_1_0/`. It runs only at commit d52420c, and is kept as a record.

    benchmarks/isolated .venv/bin/python -m tests.release.write_v0_1_0

Never write that folder again: its worth is that the released code made it. A later release copies this
script, and gets a folder of its own. Unlike the tests, the script may use that commit's internal names.
"""

import dataclasses
import hashlib
import importlib
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
import typing
from pathlib import Path

import numpy as np
import scipy.io

from cortedge.cli.arm import ACTIONS
from cortedge.cli.main import COMMANDS
from cortedge.firmware_bridge.protocol import Frame, FrameReader, Kind, Report, pack_levels
from cortedge.recordings import Recording, read, simulate_fingers, simulate_grasp
from cortedge.train.connectivity.settings import ConnectivitySettings
from cortedge.train.layers.store import LAYERS
from cortedge.train.models.table import MODELS
from cortedge.train.transfer.mapping import TransferSettings

from . import driving, links
from .driving import GRAPHS, RELEASE, command, key_paths

COMMIT = "d52420c"
ROOT = RELEASE.parents[2]
KEPT = ("arm", "bundles", "expected", "logs", "recordings", "runs", "searches", "streams", "toml")
PAGES = ("/", "/page.css", "/icon.svg", "/page.js", "/panels.js", "/arm.js", "/metrics")


def sets(**settings):
    return "".join(f"--set {name}={value} " for name, value in settings.items())


LFADS = sets(ae_epochs=2, segment_steps=8, encoder_units=4, generator_units=4, factors=3, units=4, epochs=2)
# Each decoder's recording, and the flags that train it. Together they hold every stored layer.
DECODERS = {
    "atrous-lstm": (
        "ecog",
        "--model atrous-lstm --max-filters 3 "
        + sets(max_features=6, screen=60, depth=2, window_s=0.2, free_units=2)
        + sets(epochs=3, validation_fraction=0, feedback_rate=0.1),
    ),
    "compact": ("slow-ecog", "--model compact --config toml/compact.toml"),
    "connectivity": (
        "slow-ecog",
        "--model ridge "
        + sets(front_end="connectivity", connectivity_sources=2, connectivity_rate_hz=50, max_inputs=8),
    ),
    "kalman": ("reaches", "--model kalman"),
    "states": ("states", "--model ridge --states"),
    "grasp": (
        "grasps",
        "--model grasp "
        + sets(epochs=15, units=12, filters=8, kernel_units=24, buffer=3, learning_rate=0.02)
        + sets(weight_decay=0, validation_fraction=0, dropout=0, input_dropout=0),
    ),
    "james-stein": ("evoked", "--model james-stein " + sets(epochs=4, units=8, components=8, members=1)),
    "psd-lda": ("evoked", "--model psd-lda " + sets(cutoff_hz=10)),
    "hmm": ("trials", "--model hmm " + sets(stride_ms=100)),
}
SEARCHES = {
    "tpe": "tune recordings/reaches.npz --model ridge --space toml/space.toml --folds 2 --jobs 1 "
    "--out searches/tpe",
    "population": f"tune recordings/reaches.npz --model lfads --trials 2 --jobs 1 {LFADS} "
    "--out searches/population",
}
# Command lines that need nothing but the fixtures. The tests run them again, and look for the same keys.
SCRIPTS = {
    "inspect recording": "inspect recordings/ecog.npz --plot",
    "inspect events": "inspect recordings/grasps.npz",
    "inspect log": "inspect logs/stream",
    "inspect run": "inspect runs/atrous-lstm",
    "inspect bundle": "inspect bundles/grasp.cortedge",
    "inspect classifier": "inspect bundles/james-stein.cortedge",
    "train": "train recordings/slow-ecog.npz --model compact --config toml/compact.toml --out new",
    "train classes": "train recordings/trials.npz --model lda --set stride_ms=100 --out new",
    "train best": "train recordings/reaches.npz --model ridge --config searches/tpe/best.toml --out new",
    "train on log": "train logs/stream --model kalman --out new",
    "adapt": "adapt runs/kalman recordings/reaches-later.npz --config toml/adapt.toml --fine-tune --out new",
    "compare": "compare recordings/reaches.npz --models kalman --folds 2 --repeats 2",
    "competition": "competition recordings/competition --model kalman --set front_end=features --out new",
    "connectivity": "connectivity recordings/slow-ecog.npz --config toml/connectivity.toml --out new",
    "dynamics": f"dynamics recordings/trials.npz --folds 2 --set stride_ms=100 {LFADS}",
    "predict": "predict bundles/kalman.cortedge recordings/reaches.npz --out new.npz",
    "bench": "bench bundles/kalman.cortedge --steps 20",
    "doctor": "doctor --config toml/daemon.toml",
    "service": "service --config toml/daemon.toml --user nobody --out new.service",
    "arm ports": "arm ports",
    "arm check": "arm check --arm sim:// --count 5",
    "arm jog": "arm jog thumb=0.5 --arm sim:// --enable --duration 0.3",
    "arm jog not enabled": "arm jog thumb=0.5 --arm sim://",
    "arm firmware": "arm firmware --out new --profile toml/arm.toml",
}
STEERING = {
    "arm": "--config toml/daemon.toml",
    "grasp": "bundles/grasp.cortedge --source recordings/grasps.npz --profile toml/grasp.toml --arm sim:// "
    "--duration 10 --log new-logs",
}
TOML = {
    "daemon": """format = 1
bundle = "../bundles/kalman.cortedge"
source = "../recordings/reaches.npz"
arm = "sim://"
profile = "arm.toml"
backend = "onnx"
precision = "float32"
log = "../new-logs"
log_max_mb = 20
dashboard = "127.0.0.1:0"
silence_s = 5
speed = 1
duration_s = 4
""",
    "daemon-lsl": """bundle = "../bundles/james-stein.cortedge"
source = "lsl://amp"
labels = "lsl://amp-markers"
on_marker = ["rare", "usual"]
outlet = "decoded"
socket = "control.sock"
""",
    "arm": """format = 1

[joints.thumb]
output = "vx"
input_range = [-1.0, 1.0]
range = [0.1, 0.9]
smoothing_s = 0.1

[joints.index]
rest = 0.25

[joints.wrist]
index = 1
mode = "velocity"
speed_per_s = 0.5
dead_band = 0.2
invert = true

[board]
hold_ms = 300
latch_ms = 3000
on_timeout = "park"
baud = 9600
stop_switch = "normally-open"
wrist_steps = 0

[board.thumb]
min_us = 900
max_us = 2100
rest_us = 1100
speed_us_per_s = 4000

[board.wrist]
min_us = 1200
max_us = 1800
""",
    "grasp": """[grasp]
state_confidence = 0.22
object_confidence = 0.18
debounce_steps = 2
preshape = 0.3
size_opening = 0.4
rest = [0.45, 0.55]
reach = [0.7, 0.6]
lift = [0.6, 0.85]

[grasp.shapes.ball]
fingers = [0.9, 0.8, 0.7, 0.6, 0.5]
wrist = 0.35

[joints.little]
range = [0.2, 0.8]
invert = true
""",
    "compact": """front_end = "both"
bands_hz = [[8, 30], [60, 120]]
spectrum_s = 0.1
max_inputs = 24
projection = 4
cell = "gru"
units = 6
members = 2
epochs = 2
""",
    "space": """front_end = ["auto", "features"]
max_inputs = { low = 2, high = 8, step = 2 }
window_s = { low = 0.05, high = 0.5, log = true }
""",
}


def save_json(name, value):
    Path(name).write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def write_toml():
    for name, text in TOML.items():
        Path(f"toml/{name}.toml").write_text(text)
    for name, settings in (  # these two name every setting
        ("adapt", TransferSettings(epochs=2)),
        ("connectivity", ConnectivitySettings(sources=2, max_order=2, units=6, watched=2, updates=2)),
    ):
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in dataclasses.asdict(settings).items()]
        Path(f"toml/{name}.toml").write_text("".join(lines))


def reaches(rows, seed, units):
    """Counts at 20 Hz, cosine-tuned to a smooth velocity."""
    rng = np.random.default_rng(seed)
    velocity = np.stack([np.convolve(rng.normal(size=rows), np.hanning(21), "same") for _ in "xy"], 1) / 3
    tuning = 0.4 * np.random.default_rng(0).normal(size=(2, 8))
    counts = rng.poisson(np.exp(1 + velocity @ tuning))[:, units]
    channels = [f"unit_{number}" for number in range(1, len(units) + 1)]
    return Recording(counts, 20, channels, target=velocity, target_names=("vx", "vy"))


def labelled_counts(count, samples, rate_hz):
    """Counts whose rates follow one of three classes, and the start and label of each stretch."""
    rng = np.random.default_rng(0)
    kinds = np.arange(count) % 3
    rates = np.exp(0.5 * rng.normal(size=(3, 1, 5)))[kinds].repeat(samples, axis=1)
    labels = [("pinch", "power", "hook")[kind] for kind in kinds]
    signal = rng.poisson(0.3 * rates).reshape(-1, 5)
    return Recording(signal, rate_hz, event_samples=np.arange(count) * samples, event_labels=labels)


def evoked(count=40):
    """A raw signal at 100 Hz, with one of two slow waves after each event."""
    rng = np.random.default_rng(0)
    events, kinds = 20 + 80 * np.arange(count), np.arange(count) % 2
    signal = 5 * rng.normal(size=(80 * count + 40, 3)) + 300
    for event, kind in zip(events, kinds, strict=True):
        signal[event : event + 64] += np.outer(np.sin(np.linspace(0, (2 + 2 * kind) * np.pi, 64)), [9, 6, 3])
    labels = [("rare", "usual")[kind] for kind in kinds]
    return Recording(signal, 100, event_samples=events, event_labels=labels)


def fingers(duration_s, rate_hz):
    """Four channels, and the two fingers that move most."""
    whole = simulate_fingers(duration_s, channels=4, rate_hz=rate_hz, seed=1)
    moving = np.sort(np.argsort(-whole.target.std(axis=0))[:2])
    names = [whole.target_names[finger] for finger in moving]
    return dataclasses.replace(whole, target=whole.target[:, moving], target_names=names)


def write_recordings():
    marked = {"event_samples": np.array([10, 50]), "event_labels": ("go", "rest")}
    recordings = {
        "ecog": fingers(10, 2000),
        "slow-ecog": fingers(20, 250),
        "reaches": reaches(600, 0, range(8)),
        "reaches-later": reaches(400, 1, [3, 1, 7, 0, 2, 6, 5, 4]),
        "sent": dataclasses.replace(reaches(120, 2, range(8)), **marked),
        "states": labelled_counts(24, 100, 50),
        "trials": dataclasses.replace(labelled_counts(30, 50, 100), trial_samples=50),
        "evoked": evoked(),
        "grasps": simulate_grasp(1, units=32, seed=1),
        "every-field": Recording(
            np.arange(24).reshape(12, 2),
            4,
            channels=("C3", "C4"),
            units=("µV", "mV"),
            target=np.arange(6).reshape(6, 1),
            target_names=("force",),
            target_rate_hz=2,
            event_samples=np.array([1, 8]),
            event_labels=("go", "rest"),
            bad_channels=("C4",),
            event_tags={"shape": ("ball", "box")},
            breaks=(6,),
        ),
    }
    for name, recording in recordings.items():
        recording.save(Path(f"recordings/{name}.npz"))
    fields = dataclasses.asdict(recordings["every-field"])
    save_json("recording.json", json.loads(json.dumps(fields, default=np.ndarray.tolist)))

    rng = np.random.default_rng(0)
    glove = rng.integers(9, size=(150, 5)).repeat(40, axis=0).astype(np.int16)
    signal = (glove[:, :4] + rng.integers(9, size=(6000, 4))).astype(np.int16)
    folder = Path("recordings/competition")
    folder.mkdir()
    parts = {"train_data": signal[:4000], "train_dg": glove[:4000], "test_data": signal[4000:]}
    scipy.io.savemat(folder / "sub1_comp.mat", parts, do_compression=True)
    scipy.io.savemat(folder / "sub1_testlabels.mat", {"test_dg": glove[4000:]}, do_compression=True)


def write_searches(results):
    results["tune"] = command(f"{SEARCHES['tpe']} --trials 2")
    results["tune population"] = command(SEARCHES["population"])
    shutil.copytree("searches/population/run", "runs/lfads")
    for name in SEARCHES:  # resuming writes these again
        shutil.rmtree(f"searches/{name}/run")
        Path(f"searches/{name}/search.html").unlink()


def write_decoders(results):
    for name, (recording, flags) in DECODERS.items():
        command(f"train recordings/{recording}.npz {flags} --out runs/{name}")
    command("adapt runs/kalman recordings/reaches-later.npz --config toml/adapt.toml --out runs/adapted")
    recordings = {name: recording for name, (recording, _) in DECODERS.items()}
    recordings |= {"adapted": "reaches-later", "lfads": "reaches"}
    for name, recording in recordings.items():
        results[f"export {name}"] = command(f"export runs/{name} --out bundles/{name}.cortedge")
        expected = {}
        for backend, precision in GRAPHS:
            arrays = driving.predicted(
                f"bundles/{name}.cortedge", f"recordings/{recording}.npz", backend, precision
            )
            if backend == "onnx":  # export has shown that the other agrees
                expected |= {precision: arrays["output"], "names": arrays["names"], "time": arrays["time"]}
        np.savez_compressed(f"expected/{name}.npz", **expected)
        Path(f"runs/{name}/report.html").unlink()  # large, and nothing reads it
    return recordings


def write_streams_and_logs(results):
    data, results["play"] = links.played_on_tcp("recordings/sent.npz")
    Path("streams/tcp.bin").write_bytes(data)
    Path("streams/serial.bin").write_bytes(links.played_on_serial("recordings/sent.npz"))

    frames = links.tcp_frames(data)
    del frames[30:34]  # a gap of four samples
    with links.daemon_on_tcp("bundles/kalman.cortedge --arm sim:// --enable --log new-logs") as both:
        daemon, connection = both
        for number, frame in enumerate(frames):
            connection.sendall(frame)
            time.sleep(0.05)
            if number == 70:
                daemon.ctl("load bundles/adapted.cortedge")
                daemon.ctl("enable")
        daemon.wait_for_steps(116)
        daemon.ctl("stop")
        daemon.ctl("disable")
        shutil.move(daemon.end()["log"], "logs/stream")
    line = "run bundles/james-stein.cortedge --source recordings/evoked.npz --on-marker --backend tflite"
    shutil.move(command(f"{line} --duration 4 --log new-logs")["log"], "logs/markers")
    results["replay"] = command("replay logs/stream")
    read("logs/stream").save(Path("expected/stream-log.npz"))
    return {name: command(f"replay logs/{name}") for name in ("stream", "markers")}


def write_arm(results):
    """The firmware, and a talk with it that has every kind of frame."""
    command("arm firmware --out arm/cortedge_arm --profile toml/arm.toml")
    results["arm flash"] = links.flash_to_a_file("toml/arm.toml")
    shutil.copy("flashed.hex", "arm/firmware.hex")
    shutil.copy(ROOT / "firmware_bridge/avr_board.c", "arm")
    (RELEASE / "arm").mkdir(parents=True)
    shutil.copy("arm/avr_board.c", RELEASE / "arm")
    levels = pack_levels([1023, 0, 512, 1, 256, 768, 100, 1000])
    kinds = [Kind.HELLO, Kind.PING, Kind.ENABLE, *[Kind.SETPOINT] * 6, Kind.STOP, Kind.DISABLE, Kind.PING]
    talk, ticket = [], 0
    with links.Board("arm/firmware.hex", "lock-step") as board:
        board.exchange("", 100)
        for sequence, kind in enumerate(kinds, 1):
            body = {Kind.ENABLE: ticket.to_bytes(4, "little"), Kind.SETPOINT: levels}.get(kind, b"")
            session = 0x4321 if sequence == len(kinds) else 0x1234  # a stranger is refused
            sent = Frame(kind, session, sequence, body).encode().hex()
            answer = board.exchange(sent, 200)
            (reply,) = FrameReader().feed(bytes.fromhex(answer))
            if reply.kind is Kind.STATUS:
                ticket = Report.unpack(reply.body).ticket
            names = {"host_kind": kind.name, "board_kind": reply.kind.name}
            talk.append(names | {"host": sent, "board": answer, "pulses_us": board.pulses_us()})
    save_json("arm/wire.json", talk)


def model_surface(model):
    """Each setting with the values to try: its default, and its choices or the ends of its range."""
    hints, settings = typing.get_type_hints(model.settings), {}
    for field in dataclasses.fields(model.settings):
        hint = hints[field.name]
        choices = typing.get_args(hint) if typing.get_origin(hint) is typing.Literal else ()
        settings[field.name] = [field.default, *choices, *field.metadata.get("range", ())]
    return {"presets": list(model.presets), "settings": settings}


def api_surface():
    """Each name in docs/api.md, with its arguments and the attributes that its row lists."""
    page, surface = (ROOT / "docs/api.md").read_text(), {}
    for package, section in re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)", page, re.M | re.S):
        for names, about in re.findall(r"^\| (`.*?) \| (.*) \|$", section, re.M):
            has = re.findall(r"`(\w+)`", about) if re.match("(is made from and )?has `", about) else []
            for name, listed in re.findall(r"`([\w.]+)(\(.*?\))?`", names):
                entry = surface[f"{package}:{name}"] = {"has": has, "arguments": None}
                if listed or name in ("Recording", "Limits", "JointLimits", "LimbLimits", "JointRule"):
                    found = importlib.import_module(package)
                    for part in name.split("."):
                        found = getattr(found, part)
                    arguments = driving.parameters_of(found)
                    entry["arguments"] = [each for each in arguments if each["name"] != "hint"]
    return surface


def write_everything():
    for name in KEPT:
        Path(name).mkdir()
    results = {}
    write_toml()
    write_recordings()
    write_searches(results)
    decoders = write_decoders(results)
    logs = write_streams_and_logs(results)
    write_arm(results)
    seen = links.look_at_a_daemon(PAGES)
    results |= seen.pop("results")
    save_json("dashboard.json", seen)
    save_json("poses.json", {name: driving.commanded_poses(line) for name, line in STEERING.items()})
    for name, line in SCRIPTS.items():
        shutil.rmtree("new", ignore_errors=True)
        results[name] = command(line)
    results["error"] = command("inspect absent.npz", codes=(2,))
    save_json("json_keys.json", {name: sorted(key_paths(result)) for name, result in results.items()})
    lines = ["", *COMMANDS, *(f"arm {action}" for action in ACTIONS)]
    save_json("flags.json", {line: driving.arguments_of(line) for line in lines})
    save_json("models.json", {name: model_surface(model) for name, model in MODELS.items()})
    save_json("api.json", api_surface())
    contents = {"commit": COMMIT, "layers": list(LAYERS), "decoders": decoders, "logs": logs}
    save_json("contents.json", contents | {"searches": SEARCHES, "scripts": SCRIPTS, "steering": STEERING})


def main():
    product = ("root", "cli", "device", "export", "firmware_bridge", "recordings", "train", "docs/api.md")
    if subprocess.run(["git", "diff", "--quiet", COMMIT, "--", *product], cwd=ROOT).returncode:
        raise SystemExit(f"This script runs only at commit {COMMIT}.")
    if RELEASE.exists():
        raise SystemExit(f"{RELEASE.name} exists, and is never written again.")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)  # so that every path in a fixture is relative
        write_everything()
        for name in KEPT:
            shutil.copytree(name, RELEASE / name, dirs_exist_ok=True)
        for record in Path().glob("*.json"):
            shutil.copy(record, RELEASE)
    os.chdir(RELEASE)
    files = sorted(path for path in Path().rglob("*") if path.is_file())
    lines = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path}\n" for path in files]
    Path("SHA256SUMS").write_text("".join(lines))


if __name__ == "__main__":
    main()
