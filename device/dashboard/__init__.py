"""`Dashboard`: a live web page of a running daemon, with a stop button, served from a thread of its own.

`server.py` holds the routes, and `guard.py` says who may use them. `feed.py` turns the daemon's snapshots
into the page's messages, and `metrics.py` into Prometheus's. The page's buttons call the daemon's `Control`.
`LivePage` and `site.py` are what it shares with the page of `calibrate` and `assess`.
"""

import asyncio
import concurrent.futures
import ipaddress
import logging
import secrets
import socket
import threading
from typing import TYPE_CHECKING

from ...errors import InputError, require
from ..control import Control

if TYPE_CHECKING:
    from .site import Site

log = logging.getLogger(__name__)


class LivePage:
    """Serves from `__enter__` to `__exit__`, and `url` holds in between. Port 0 picks a free port."""

    url: str

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._closing: concurrent.futures.Future[None] = concurrent.futures.Future()

    def site(self, token: str, host: str) -> "Site":
        raise NotImplementedError

    def __enter__(self) -> "LivePage":
        token = secrets.token_urlsafe(24)
        server = self.site(token, self._host)
        listener = listen(self._host, self._port)
        bound, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        if not address.is_loopback:
            log.warning(
                "the dashboard on %s is open to the network, unencrypted: anyone there can watch it and "
                "overhear its token. Prefer 127.0.0.1 and an SSH tunnel.",
                bound,
            )
        name = socket.gethostname() if address.is_unspecified else f"[{bound}]" if ":" in bound else bound
        self.url = f"http://{name}:{port}/#{token}"
        self._thread = threading.Thread(
            target=asyncio.run, args=(server.serve(listener, self._closing),), name="dashboard", daemon=True
        )
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set_result(None)
        self._thread.join(3)


class Dashboard(LivePage):
    def __init__(self, control: Control, host: str = "127.0.0.1", port: int = 0) -> None:
        require("dashboard", "the dashboard", "aiohttp", "prometheus_client")
        super().__init__(host, port)
        self._control = control

    def site(self, token: str, host: str) -> "Site":
        from .server import Server

        return Server(self._control, token, host)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if not 0 <= port <= 65535:
            raise ValueError("a port runs from 0 to 65535")
        return socket.create_server((host or "127.0.0.1", port), family=family)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"the dashboard cannot listen on {host!r:.80}, port {port}: {error}. "
            "Choose a free port, or 0 for any, on an address of this machine."
        ) from error
