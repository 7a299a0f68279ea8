"""`--arm jsonl://PATH`: writes what a robot would be sent to a file, as one JSON object a line."""

import json
from collections.abc import Sequence
from pathlib import Path

from cortedge import InputError


class JsonLinesSender:
    def __init__(self, url: str, joint_names: Sequence[str]) -> None:
        self._joint_names = joint_names
        try:
            self._file = Path(url.removeprefix("jsonl://")).open("w", buffering=1)  # noqa: SIM115 (see close)
        except OSError as error:
            raise InputError(f"{error.strerror}. Give a file that can be written.") from error

    def send_joints(self, positions: Sequence[float]) -> None:
        print(json.dumps({"joints": dict(zip(self._joint_names, positions, strict=True))}), file=self._file)

    def send_state(self, state: str) -> None:
        print(json.dumps({"state": state}), file=self._file)

    def close(self) -> None:
        self._file.close()
