"""`brainflow://BOARD`: the biopotential channels of a board that BrainFlow drives."""

import contextlib
import difflib
import logging
import sys
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from .address import Address
from .attempt import Attempts
from .lsl.inlet import buffer_s
from .source import Chunk, SourceLost, StreamInfo, as_samples
from .timeline import Timeline

log = logging.getLogger(__name__)
_PARAMETERS = {"port": "serial_port", "mac": "mac_address", "ip": "ip_address"}  # others keep their names
_NOT_BOARDS = ("NO_BOARD", "STREAMING_BOARD", "PLAYBACK_FILE_BOARD")
_KINDS = ("eeg_channels", "emg_channels", "ecg_channels", "eog_channels")
_POLL_S = 0.001  # BrainFlow has no call that waits for a sample


def _board_id(name: str, members: Any) -> int:
    known = {
        board.name.replace("_BOARD", "").lower().replace("_", "-"): int(board)
        for board in members
        if board.name not in _NOT_BOARDS
    }
    wanted = name.lower().replace("_", "-").replace("-board", "")
    if wanted not in known:
        close = difflib.get_close_matches(wanted, known) or ["synthetic", "cyton", "ganglion"]
        raise InputError(
            f"BrainFlow has no board {name!r:.60}. Give one of its names, such as {', '.join(close)}."
        )
    return known[wanted]


class BoardSource:
    def __init__(self, address: Address) -> None:
        require("brainflow", "a BrainFlow board", "brainflow")
        from brainflow import board_shim

        if sys.version_info < (3, 12):  # there its own look-up needs pkg_resources, which setuptools dropped
            board_shim.files = lambda module: Path(board_shim.__file__).parent
        self._api, self._name = board_shim, f"board {address.path!r}"
        self._id = _board_id(address.path, board_shim.BoardIds)
        self._parameters = board_shim.BrainFlowInputParams()
        for option, value in address.options.items():
            setattr(
                self._parameters,
                _PARAMETERS.get(option, option),
                int(value) if option == "ip_port" else value,
            )
        try:
            board_shim.BoardShim.disable_board_logger()
            self._layout = board_shim.BoardShim.get_board_descr(self._id)
        except (OSError, board_shim.BrainFlowError) as error:
            raise InputError(
                f"BrainFlow's library does not load ({error}). On ARM Linux, build BrainFlow from source."
            ) from error
        self._rows: list[int] = next((self._layout[kind] for kind in _KINDS if self._layout.get(kind)), [])
        if not self._rows:
            raise InputError(f"{self._name} has no EEG, EMG, ECG or EOG channels. Choose another board.")
        self._attempts: Attempts[Any] = Attempts(self._start, self._release)
        self._board: Any = None
        self._ready: deque[Chunk] = deque()
        self._warned = False

    def connect(self, timeout_s: float) -> StreamInfo | None:
        self._drop()
        self._board = self._attempts.take(timeout_s)
        if self._board is None:
            return None
        rate_hz, names = float(self._board.get_board_sampling_rate()), self._layout.get("eeg_names", "")
        channels = tuple(names.split(",")) if names and names.count(",") + 1 == len(self._rows) else ()
        self._timeline, self._warned = Timeline(rate_hz), False
        return StreamInfo(self._name, channels, len(self._rows), rate_hz)

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if self._board is None:
            raise SourceLost(f"{self._name} is not connected. Connect first.")
        deadline_s = time.monotonic() + timeout_s
        try:
            while not self._ready:
                if self._board.get_board_data_count():
                    self._queue(self._board.get_board_data())
                elif time.monotonic() >= deadline_s:
                    return None
                else:
                    time.sleep(_POLL_S)
        except self._api.BrainFlowError as error:
            raise SourceLost(f"{self._name} failed ({error}). Check its power and its link.") from error
        return self._ready.popleft()

    def close(self) -> None:
        self._drop()
        self._attempts.close()

    def _queue(self, data: Any) -> None:
        received_s, samples = time.monotonic(), as_samples(data[self._rows].T)
        for rows, lost, jump_s in self._timeline.split(data[self._layout["timestamp_channel"]]):
            codes = data[self._layout["marker_channel"], rows]
            markers = tuple((int(row), f"{codes[row]:g}") for row in np.flatnonzero(codes))
            self._ready.append(Chunk(samples[rows], received_s, lost, jump_s, markers))

    def _start(self) -> Any:
        board, rate_hz = self._api.BoardShim(self._id, self._parameters), self._layout["sampling_rate"]
        try:
            board.prepare_session()
        except self._api.BrainFlowError as error:
            return self._not_started(error)
        try:
            board.start_stream(int(buffer_s(rate_hz) * rate_hz))
        except self._api.BrainFlowError as error:
            self._release(board)
            return self._not_started(error)
        return board

    def _not_started(self, error: Any) -> None:
        if error.exit_code == self._api.BrainFlowExitCodes.INVALID_ARGUMENTS_ERROR:
            raise InputError(
                f"{self._name} needs other options. Say where it is, as in ?port=/dev/ttyUSB0, ?mac= or ?ip=."
            ) from error
        if not self._warned:
            self._warned = True
            log.warning("%s does not start (%s). Check its power and its link.", self._name, error)

    def _release(self, board: Any) -> None:
        with contextlib.suppress(self._api.BrainFlowError):
            board.release_session()

    def _drop(self) -> None:
        board, self._board = self._board, None
        self._ready.clear()
        if board is not None:
            self._release(board)
