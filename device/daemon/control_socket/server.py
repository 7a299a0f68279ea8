"""Run the requests that reach a daemon, so that a halt always wins over an enable.

One thread runs every enable and halt. Loads and replies can be slow, and have threads of their own.
"""

import json
import logging
import os
import queue
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from ....errors import InputError
from ....firmware_bridge import ArmError
from ....types import Json
from ...control import Control, through_sleep
from .inbox import HALTS, Inbox, Request
from .sockets import default_path, listen, new_name, registry_path, unix_socket

log = logging.getLogger(__name__)
# An enable first waits for a halt that may be on its way, here or through the dashboard. The wait is counted
# in short turns, because a freeze would use up a single long one.
_ENABLE_WAIT_S, _TURN_S = 0.05, 0.01
_IDLE_TURN_S = 0.05  # the age of a request without a timestamp is known to within this
_REPLY_S = 2.0
_NOT_UNDERSTOOD = "the daemon does not understand that request. Use the same release at both ends."
_OVERTAKEN = "the enable was dropped, as a halt came with it or after it. Ask again."
_LOADING = "the enable was dropped, as a bundle is being loaded. Ask again when that is done."


class ControlServer:
    """Takes its path at once, and answers from `serve` on. No client can hold up another's stop."""

    def __init__(self, path: Path | None) -> None:
        name = new_name()
        self._listeners: dict[Path, socket.socket] = {}
        self._inbox = Inbox()
        self._enables: dict[Request, float] = {}  # how much longer each has to wait
        self._loads: queue.Queue[Request | None] = queue.Queue()
        self._loading: set[Request] = set()
        self._thread: threading.Thread | None = None
        self._closed = False
        unix_socket().close()  # refuses on a system that has none
        failure = None
        try:
            self._listen(lambda: path or default_path(name))
        except InputError as error:
            if path:
                raise
            failure = error  # the run goes on, so a stop must still find it
        try:
            self._listen(partial(registry_path, name))
        except InputError as error:
            if failure:
                raise failure from error
            log.warning("'cortedge ctl stop' may need --socket to reach this run: %s", error)
        self.path = next(iter(self._listeners))
        if failure:
            log.warning("except for stop, 'cortedge ctl' needs --socket %s: %s", self.path, failure)

    def serve(self, control: Control) -> None:
        self._control = control
        self._take_requests()  # a stop that was sent during the start comes before the first step
        threading.Thread(target=self._run_loads, name="control-load", daemon=True).start()
        self._thread = threading.Thread(target=self._run, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        self._loads.put(None)
        if self._thread:
            self._thread.join(1)
        for path, listener in self._listeners.items():
            with suppress(OSError):
                path.unlink()
            listener.close()

    def _listen(self, choose_path: Callable[[], Path]) -> None:
        try:
            path = choose_path()
            self._listeners[path] = listen(path)
        except OSError as error:
            raise InputError(
                f"cannot make the control socket: {error}. Give --socket a short path in a folder of yours."
            ) from error

    def _run(self) -> None:
        while not self._closed:
            began_s, waiting = through_sleep(), list(self._enables)
            heard = self._inbox.wait(list(self._listeners.values()), _TURN_S if waiting else _IDLE_TURN_S)
            if not (heard or waiting):
                continue
            waited_s = min(_TURN_S, through_sleep() - began_s)
            self._take_requests()
            for request in waiting:
                self._advance_enable(request, waited_s)
        self._inbox.close()
        self._drop_enables("the run has ended, so the arm cannot be enabled. Start another.")

    def _take_requests(self) -> None:
        """Run each halt that has arrived, and pass on the other requests.

        The inbox is emptied again after a halt and before its reply. An enable without a timestamp that
        follows the reply is then known to be the later of the two.
        """
        replies: list[tuple[Request, str | None]] = []
        halted = True
        while halted:
            requests = self._inbox.collect(list(self._listeners.values()))
            halted = any(request.verb in HALTS for request in requests)
            for request in requests:
                if request.verb in HALTS:
                    replies.append((request, _refusal_of(getattr(self._control, request.verb))))
                elif request.verb == "enable":
                    self._enables[request] = _ENABLE_WAIT_S
                elif request.verb == "load":
                    self._loading.add(request)
                    self._loads.put(request)
                else:
                    replies.append((request, None if request.verb else _NOT_UNDERSTOOD))
            if halted:
                self._drop_enables(_OVERTAKEN)
            elif self._loading:
                self._drop_enables(_LOADING)
        for request, refusal in replies:
            self._reply(request, refusal)

    def _advance_enable(self, request: Request, waited_s: float) -> None:
        if request not in self._enables:
            return
        self._enables[request] -= waited_s
        if self._enables[request] > 0:
            return
        del self._enables[request]
        if request.abandoned:
            request.client.close()
        else:
            self._reply(request, _refusal_of(partial(self._control.enable, request.asked_s)))

    def _drop_enables(self, reason: str) -> None:
        for request in self._enables:
            self._reply(request, reason)
        self._enables.clear()

    def _run_loads(self) -> None:
        while request := self._loads.get():
            assert request.bundle
            refusal = None if request.abandoned else _refusal_of(partial(self._control.load, request.bundle))
            self._loading.discard(request)
            self._reply(request, refusal)

    def _reply(self, request: Request, refusal: str | None) -> None:
        def write() -> None:
            with suppress(OSError), request.client as client:
                reply = {"error": refusal} if refusal else _status(self._control)
                client.settimeout(_REPLY_S)
                client.sendall(json.dumps(reply).encode() + b"\n")

        try:
            threading.Thread(target=write, name="control-reply", daemon=True).start()
        except RuntimeError:  # there is no thread to spare, and later stops must still be heard
            request.client.close()


def _refusal_of(action: Callable[[], None]) -> str | None:
    """Run an action, and give the reason if it fails. No failure may end the thread that hears stops."""
    try:
        action()
    except (InputError, ArmError) as error:
        return str(error)
    except Exception as error:
        log.error("a request from 'cortedge ctl' failed: %r", error)
        return f"the daemon failed on this request ({error!r}). See its log."
    return None


def _status(control: Control) -> Json:
    status = asdict(control.snapshot())
    for output in status["outputs"]:
        values = output.pop("values")
        output["value"] = values[-1] if values else None
    return status | {"pid": os.getpid()}
