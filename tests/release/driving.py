"""Drive the product as a user does. The tests and the script that wrote the fixtures share these."""

import argparse
import contextlib
import inspect
import io
import json
import os
import re
import struct
import subprocess
import sys
import time
import tty
import urllib.request
from pathlib import Path
from unittest.mock import patch

import numpy as np

from cortedge.cli.main import main

RELEASE = Path(__file__).absolute().parent / "v0_1_0"
PATIENCE_S = 60
GRAPHS = [(backend, precision) for backend in ("onnx", "tflite") for precision in ("float32", "int8")]
_KEYS_OF_ONE_RUN = ("fault_counts", "faults", "bad_channels", "ports")  # what they hold comes and goes
_SAMPLE_VALUES = ("-1", "0", "0.5", "1", "2", "100", "1000", "word", "thumb=0.5")


def frozen(name):
    """One of the release's records."""
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


def command(line, codes=(0,)):
    """Run a command line in this process, and return what `--json` prints."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        code = main([*line.split(), "--json"])
    assert code in codes, f"cortedge {line}: {printed.getvalue()}"
    return json.loads(printed.getvalue())


def predicted(bundle, recording, backend, precision):
    """The arrays that `predict` saves."""
    command(f"predict {bundle} {recording} --out predicted.npz --backend {backend} --precision {precision}")
    with np.load("predicted.npz") as arrays:
        return dict(arrays)


def key_paths(value, path=""):
    """Every key of a JSON value, at any depth, as in `score.outputs[].r`."""
    paths = set()
    if isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{key}" if path else key
            paths.add(inner)
            if key not in _KEYS_OF_ONE_RUN:
                paths |= key_paths(item, inner)
    elif isinstance(value, list):
        for item in value:
            paths |= key_paths(item, f"{path}[]")
    return paths


def assert_keeps_its_keys(name, result):
    # Which channels are suspect is a finding, and may change.
    released = {path for path in frozen("json_keys.json")[name] if not path.startswith("suspect_channels.")}
    missing = released - key_paths(result)
    assert not missing, f"{name} no longer gives {sorted(missing)}"


def parser_of(line):
    """The parser that answers `cortedge LINE --help`. The help's text leaves most defaults out."""
    with (
        patch.object(argparse.ArgumentParser, "format_help", autospec=True, return_value="") as format_help,
        contextlib.suppress(SystemExit),
    ):
        main([*line.split(), "--help"])
    assert format_help.called, f"there is no command {line!r}"
    return format_help.call_args.args[0]


def arguments_of(line):
    """What each flag takes. A positional argument is named by its place, as in `#1`."""
    arguments, place = {}, 0
    for action in parser_of(line)._actions:
        place += not action.option_strings
        about = {
            "nargs": action.nargs,
            "required": action.required,
            "repeats": isinstance(action, argparse._AppendAction),
            "default": action.default,
            "const": action.const,
            "choices": list(action.choices) if action.choices else None,
            "accepts": [text for text in _SAMPLE_VALUES if _accepts(action, text)],
        }
        for name in action.option_strings or [f"#{place}"]:
            arguments[name] = json.loads(json.dumps(about, default=str))
    return arguments


def _accepts(action, text):
    if action.nargs == 0 or action.choices:
        return False
    try:
        (action.type or str)(text)
    except (ValueError, argparse.ArgumentTypeError):
        return False
    return True


def parameters_of(function):
    """Each parameter's name and kind, and its default if that is a plain value."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        about = {
            "name": parameter.name,
            "by_position": parameter.kind is not parameter.KEYWORD_ONLY,
            "by_name": parameter.kind is not parameter.POSITIONAL_ONLY,
            "required": parameter.default is parameter.empty,
        }
        if isinstance(parameter.default, str | int | float | tuple | None):
            about["default"] = repr(parameter.default)
        if parameter.name != "self":
            parameters.append(about)
    return parameters


def wait_for(condition, what):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


class Background:
    """`python -m cortedge LINE --json` as a process, which ends with the `with` block."""

    def __init__(self, line):
        self._notices = Path("notices.txt")
        with self._notices.open("w") as notices:
            arguments = [sys.executable, "-m", "cortedge", *line.split(), "--json"]
            self.process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=notices)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.stdout.close()
        self.process.wait()

    def notice(self, pattern):
        """Wait until it prints this, and return the match."""

        def look():
            ended = self.process.poll() is not None
            found = re.search(pattern, self._notices.read_text())
            assert found or not ended, self._notices.read_text()
            return found

        return wait_for(look, pattern)

    def result(self):
        printed, _ = self.process.communicate(timeout=PATIENCE_S)
        assert self.process.returncode == 0, self._notices.read_text()
        return json.loads(printed)


class Daemon(Background):
    """`cortedge run`, with the control socket `control.sock`."""

    def __init__(self, line):
        super().__init__(f"run {line} --socket control.sock")

    def ctl(self, verb):
        return command(f"ctl {verb} --socket control.sock")

    def status(self):
        """Empty until the daemon answers."""
        assert self.process.poll() is None, self._notices.read_text()
        return self.ctl("status") if Path("control.sock").is_socket() and self._answers() else {}

    def _answers(self):
        return "error" not in command("ctl status --socket control.sock", codes=(0, 2))

    def wait_for_steps(self, steps):
        wait_for(lambda: self.status().get("steps", 0) >= steps, f"{steps} steps")

    def end(self):
        self.process.terminate()
        return self.result()


def fetch(url, method="GET", headers=None):
    """The status, content type and body of one of the dashboard's answers."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(url, method=method, headers=headers or {})
    with direct.open(request, timeout=PATIENCE_S) as response:
        return response.status, response.headers.get_content_type(), response.read().decode()


@contextlib.contextmanager
def serial_line():
    """A pty: the descriptor of our end, and the path of the product's."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


def log_records(path):
    """Each record's kind and body, read as docs/session-log.md says."""
    data, at, records = Path(path).read_bytes(), 16, []
    while at < len(data):
        kind, length = struct.unpack_from("<II", data, at)
        records.append((kind, data[at + 16 : at + 16 + length]))
        at += 16 + length
    return records


def log_notes(folder):
    return [json.loads(body) for kind, body in log_records(Path(folder, "session.cortlog")) if kind == 1]


def commanded_poses(line):
    """The joints' positions in each command of `cortedge run LINE`."""
    log = command(f"run {line} --enable")["log"]
    return [note["positions"] for note in log_notes(log) if note["event"] == "command"]
