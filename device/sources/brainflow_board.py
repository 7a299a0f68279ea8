"""`brainflow://BOARD`: the biopotential channels of a board that BrainFlow drives."""

import atexit
import contextlib
import ctypes
import difflib
import importlib.util
import logging
import platform
import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from .address import Address
from .attempt import Attempts
from .lsl.inlet import buffer_s
from .package_counter import PackageCounter, counter_wrap
from .source import Chunk, SourceLost, StreamInfo, as_names, as_samples

log = logging.getLogger(__name__)
_PARAMETERS = {"port": "serial_port", "mac": "mac_address", "ip": "ip_address"}  # others keep their names
_NOT_BOARDS = ("NO_BOARD", "STREAMING_BOARD", "PLAYBACK_FILE_BOARD")
_KINDS = ("eeg_channels", "emg_channels", "ecg_channels", "eog_channels")
_POLL_S = 0.001  # BrainFlow has no call that waits for a sample
_CLOSE_S = 2.0  # a release takes 10 to 15 s on a dead link
_BUILD = (
    "Build BrainFlow from source: in its checkout, run 'python tools/build.py --ble' (Bluetooth boards "
    "such as a Muse need --ble, and that needs libdbus-1-dev), then 'pip install ./python_package'."
)


def _require_brainflow() -> None:
    has_wheel = sys.platform != "linux" or platform.machine() == "x86_64"  # as the extra's marker has it
    if not has_wheel and importlib.util.find_spec("brainflow") is None:
        raise InputError(
            f"BrainFlow is not installed, and its wheel does not run on this processor. {_BUILD}"
        )
    require("brainflow", "a BrainFlow board", "brainflow")


def _without_finalizer(shim: type) -> Any:
    """`BoardShim.__del__` releases whichever session has the same options, even a later shim's.

    It also waits for BrainFlow's one lock, on whichever thread collects the garbage.
    """
    return type("Board", (shim,), {"__del__": lambda board: None})


def _skip_destructors(closer: threading.Thread) -> None:
    """At exit, BrainFlow's C++ destructors would release a board that `closer` is still releasing, and abort.

    glibc calls this handler with the exit status before them, and after Python has finished its own work.
    """
    if closer.is_alive() and platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.on_exit(libc["_exit"], None)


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
        _require_brainflow()
        from brainflow import board_shim

        if sys.version_info < (3, 12):  # there its own look-up needs pkg_resources, which setuptools dropped
            board_shim.files = lambda module: Path(board_shim.__file__).parent
        self._api, self._name = board_shim, f"board {address.path!r}"
        self._id = _board_id(address.path, board_shim.BoardIds)
        self._kind: str = board_shim.BoardIds(self._id).name
        self._shim = _without_finalizer(board_shim.BoardShim)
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
            raise InputError(f"BrainFlow's library does not load ({error}). {_BUILD}") from error
        self._rows: list[int] = next((self._layout[kind] for kind in _KINDS if self._layout.get(kind)), [])
        if not self._rows:
            raise InputError(f"{self._name} has no EEG, EMG, ECG or EOG channels. Choose another board.")
        self._attempts: Attempts[Any] = Attempts(self._start, self._release)
        self._board: Any = None
        self._dropped: deque[Any] = deque()  # sessions that a background thread is to release
        self._ready: deque[Chunk] = deque()
        self._warned = self._closed = False

    def connect(self, timeout_s: float) -> StreamInfo | None:
        self._drop()
        self._board = self._attempts.take(timeout_s)
        if self._board is None:
            return None
        rate_hz, names = float(self._board.get_board_sampling_rate()), self._layout.get("eeg_names", "")
        channels = as_names(names.split(",")) if names.count(",") + 1 == len(self._rows) else ()
        self._counter, self._warned = PackageCounter(rate_hz, counter_wrap(self._kind)), False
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
        self._closed = True
        closer = threading.Thread(target=self._release_all, name="cortedge-close", daemon=True)
        closer.start()
        closer.join(_CLOSE_S)
        if closer.is_alive():
            atexit.register(_skip_destructors, closer)

    def _queue(self, data: Any) -> None:
        received_s, samples = time.monotonic(), as_samples(data[self._rows].T)
        numbers, stamps_s = data[self._layout["package_num_channel"]], data[self._layout["timestamp_channel"]]
        for rows, lost, jump_s in self._counter.split(numbers, stamps_s, received_s):
            codes = data[self._layout["marker_channel"], rows]
            markers = tuple((int(row), f"{codes[row]:g}") for row in np.flatnonzero(codes))
            self._ready.append(Chunk(samples[rows], received_s, lost, jump_s, markers))

    def _start(self) -> Any:
        """Runs in the background, as do all calls that may block."""
        self._release_dropped()
        if self._closed:
            return None
        board, rate_hz = self._shim(self._id, self._parameters), self._layout["sampling_rate"]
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
            log.warning("%s does not start (%s). %s", self._name, str(error), self._remedy())

    def _remedy(self) -> str:
        uses_ble = self._kind.startswith(("MUSE", "GANGLION_NATIVE")) and "BLED" not in self._kind
        if uses_ble and not any(Path(self._api.__file__).parent.glob("lib/*simpleble*")):
            return f"This BrainFlow has no Bluetooth library. {_BUILD}"
        return "Check its power and its link."

    def _release_all(self) -> None:
        self._attempts.close(timeout_s=None)
        self._release_dropped()

    def _release_dropped(self) -> None:
        while self._dropped:
            self._release(self._dropped.popleft())

    def _release(self, board: Any) -> None:
        with contextlib.suppress(self._api.BrainFlowError):
            board.release_session()

    def _drop(self) -> None:
        board, self._board = self._board, None
        self._ready.clear()
        if board is not None:
            self._dropped.append(board)
