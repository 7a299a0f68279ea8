"""The dashboard's routes: the page, its live feed, the three controls and the metrics."""

import asyncio
import concurrent.futures
import contextlib
import json
import logging
import math
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from importlib import resources

from aiohttp import WSCloseCode, WSMsgType, web

from ...errors import InputError
from ...firmware_bridge.errors import ArmError
from ..control import Control, through_sleep
from . import metrics
from .feed import UPDATE_S, Feed
from .guard import Guard

log = logging.getLogger(__name__)
MAX_VIEWERS = 8
MAX_CONNECTIONS = 64
MAX_MESSAGE_BYTES = 256
PATIENCE_S = 5.0  # for a viewer to take an update
_BEAT_S = 0.05  # the age of an enable without a timestamp is known to within this
_TURNS_TO_HANDLER = 10  # of the event loop, which is more than a new connection needs to reach its handler
# An enable first waits for a halt that may be on its way, here or through the control socket. It sleeps
# several times, because a freeze would use up a single long sleep.
_ENABLE_SLEEPS, _ENABLE_SLEEP_S = 5, 0.01
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
    **{f"/{name}": (name, "text/javascript") for name in ("page.js", "panels.js", "arm.js")},
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server:
    def __init__(self, control: Control, token: str, host: str) -> None:
        self._control, self._guard, self._feed = control, Guard(token, host), Feed(control)
        folder = resources.files(__package__)
        self._files = {path: ((folder / name).read_bytes(), kind) for path, (name, kind) in _FILES.items()}
        self._viewers: set[object] = set()  # their connections
        self._enabling = False
        self._caught_up_s = through_sleep()  # every request that arrived before this has reached its handler

    async def serve(self, listener: socket.socket, closing: concurrent.futures.Future[None]) -> None:
        app = web.Application(middlewares=[self._screen])
        app.add_routes([web.get(path, self._file) for path in self._files])
        app.router.add_get("/live", self._live)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_post("/{action:stop|disable}", self._halt)
        app.router.add_post("/enable", self._enable)
        quiet = logging.Logger("aiohttp", logging.CRITICAL)  # a malformed request is the client's problem
        runner = web.AppRunner(
            app, access_log=None, logger=quiet, shutdown_timeout=0.2, keepalive_timeout=60, lingering_time=0
        )
        await runner.setup()
        http = runner.server
        assert http is not None

        def accept() -> asyncio.Protocol:
            """The oldest connections make way, so that idle ones cannot shut out a stop."""
            others = [each for each in http.connections if each.transport and each not in self._viewers]
            for connection in others[: 1 - MAX_CONNECTIONS]:
                connection.force_close()
            return http()

        server = await asyncio.get_running_loop().create_server(accept, sock=listener, backlog=32)
        while not closing.done():
            await self._catch_up()
            await asyncio.sleep(_BEAT_S)
        server.close()
        await runner.cleanup()

    async def _catch_up(self) -> None:
        now_s = through_sleep()
        for _ in range(_TURNS_TO_HANDLER):
            await asyncio.sleep(0)
        self._caught_up_s = max(self._caught_up_s, now_s)

    @web.middleware
    async def _screen(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        same_origin = request.headers.get("Origin") in (f"http://{host}", f"https://{host}")
        authorised = self._guard.knows_token(request.headers.get("Authorization", "").removeprefix("Bearer "))
        if not authorised and not self._guard.has_room():
            await asyncio.sleep(1)  # slows the sender down at no cost to the decode loop
            return _refusal(429, "Too many requests. Ask less often.")
        if not self._guard.knows_host(host):
            return _refusal(403, "The dashboard does not go by that name. Use its IP address or localhost.")
        if request.body_exists:
            return _refusal(413, "No route takes a body. Leave it out.")
        if (request.method == "POST" or request.path == "/live") and not same_origin:
            return _refusal(403, "The request did not come from the dashboard's own page.")
        if request.method == "POST" and not authorised:
            return _refusal(401, "The token is missing or old. Open the link that the daemon printed.")
        try:
            response = await handler(request)
        except web.HTTPException:
            raise
        except (InputError, ArmError) as error:
            return _refusal(409, str(error))
        except Exception as error:
            log.error("the dashboard failed on %s: %r. Use 'cortedge ctl' instead.", request.path, error)
            return _refusal(500, "The daemon failed on this request. See its log.")
        if not response.prepared:
            response.headers.update(_HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        body, kind = self._files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _metrics(self, request: web.Request) -> web.Response:
        body = metrics.exposition(self._feed.snapshot())
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _live(self, request: web.Request) -> web.StreamResponse:
        viewer = web.WebSocketResponse(
            timeout=0.2, receive_timeout=PATIENCE_S, compress=False, max_msg_size=MAX_MESSAGE_BYTES
        )
        await viewer.prepare(request)
        if len(self._viewers) >= MAX_VIEWERS:
            await viewer.close(code=WSCloseCode.TRY_AGAIN_LATER)
            return viewer
        self._viewers.add(request.protocol)
        try:
            with contextlib.suppress(asyncio.TimeoutError, ConnectionError):
                await self._update(viewer)
        finally:
            self._viewers.discard(request.protocol)
            if request.transport:
                request.transport.abort()
        return viewer

    async def _update(self, viewer: web.WebSocketResponse) -> None:
        """The page asks for each update with its token, so none queues up and what it shows is never old."""
        channels = None
        while (request := await viewer.receive()).type is WSMsgType.TEXT:
            await asyncio.sleep(UPDATE_S * 1.05 - time.monotonic() % UPDATE_S)
            parts = [self._feed.status()]
            if (latest := self._feed.channels()) is not channels:
                parts.append(channels := latest)
            own = {"control": self._guard.knows_token(request.data), "clock_s": through_sleep()}
            parts.insert(0, json.dumps(own))
            await asyncio.wait_for(viewer.send_str(f"[{','.join(parts)}]"), PATIENCE_S)

    async def _halt(self, request: web.Request) -> web.Response:
        getattr(self._control, request.match_info["action"])()  # here and now: it waits behind nothing
        await self._catch_up()  # an enable that follows this reply is then known to be the later
        return web.Response(status=204, headers=_HEADERS)

    async def _enable(self, request: web.Request) -> web.Response:
        """The gate drops an enable that is stale, or older than a halt, by the time at which it was asked.

        The page gives that time as `asked_s`. Otherwise it is the earliest that the request can have arrived.
        """
        try:
            asked_s = float(request.query.get("asked_s", self._caught_up_s))
        except ValueError:
            asked_s = math.nan
        if not math.isfinite(asked_s):
            return _refusal(400, "asked_s is not a time. Reload the page.")
        if self._enabling:
            return _refusal(409, "The daemon has not finished the last enable. Try again.")
        asked_s, self._enabling = min(asked_s, through_sleep()), True
        try:
            for _ in range(_ENABLE_SLEEPS):
                await asyncio.sleep(_ENABLE_SLEEP_S)
            if not request.transport or request.transport.is_closing():
                return _refusal(409, "The enable was dropped, as its sender hung up.")
            await _in_thread(lambda: self._control.enable(asked_s))
        finally:
            self._enabling = False
        return web.Response(status=204, headers=_HEADERS)


async def _in_thread(action: Callable[[], None]) -> None:
    """Should the action get stuck, it holds up neither a stop nor the exit."""
    done: concurrent.futures.Future[None] = concurrent.futures.Future()
    done.set_running_or_notify_cancel()

    def work() -> None:
        try:
            action()
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=work, name="dashboard-enable", daemon=True).start()
    await asyncio.wrap_future(done)


def _refusal(status: int, reason: str) -> web.Response:
    response = web.Response(status=status, body=reason.encode(errors="replace"), headers=_HEADERS)
    response.content_type, response.charset = "text/plain", "utf-8"
    response.force_close()
    return response
