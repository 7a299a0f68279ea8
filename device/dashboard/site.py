"""What cortedge's live pages share: their files, a feed of updates, and the screening of every request."""

import asyncio
import concurrent.futures
import contextlib
import logging
import socket
import time
from collections.abc import Awaitable, Callable, Mapping
from importlib import resources
from pathlib import PurePosixPath

from aiohttp import WSCloseCode, WSMsgType, web

from ...errors import InputError
from ...firmware_bridge.errors import ArmError
from .guard import Guard

log = logging.getLogger(__name__)
MAX_VIEWERS = 8
MAX_CONNECTIONS = 64
MAX_MESSAGE_BYTES = 256
PATIENCE_S = 5.0  # for a viewer to take an update
_BEAT_S = 0.05
_KINDS = {".html": "text/html", ".css": "text/css", ".svg": "image/svg+xml", ".js": "text/javascript"}
_SHARED_FILES = ("page.css", "icon.svg", "panels.js", "hand.js")
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Site:
    """A subclass adds its routes and makes the updates. A POST reaches it only with the token."""

    update_s: float  # between two updates of a viewer

    def __init__(self, token: str, host: str, package: str, files: Mapping[str, str]) -> None:
        """`files` has the name of each route's file in `package`."""
        self._guard = Guard(token, host)
        self._files = {f"/{name}": _read(str(__package__), name) for name in _SHARED_FILES}
        self._files |= {route: _read(package, name) for route, name in files.items()}
        self._viewers: set[object] = set()  # their connections

    def routes(self) -> list[web.RouteDef]:
        raise NotImplementedError

    def updates(self) -> Callable[[bool], str]:
        """A maker of one viewer's updates, which is told whether that viewer has the token."""
        raise NotImplementedError

    async def beat(self) -> None:
        """Runs every `_BEAT_S`."""

    async def serve(self, listener: socket.socket, closing: concurrent.futures.Future[None]) -> None:
        app = web.Application(middlewares=[self._admit])
        app.add_routes([web.get(path, self._file) for path in self._files])
        app.router.add_get("/live", self._live)
        app.add_routes(self.routes())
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
            await self.beat()
            await asyncio.sleep(_BEAT_S)
        server.close()
        await runner.cleanup()

    @web.middleware
    async def _admit(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        same_origin = request.headers.get("Origin") in (f"http://{host}", f"https://{host}")
        authorised = self._guard.knows_token(request.headers.get("Authorization", "").removeprefix("Bearer "))
        if not authorised and not self._guard.has_room():
            await asyncio.sleep(1)  # slows the sender down at no cost to the decode loop
            return refusal(429, "Too many requests. Ask less often.")
        if not self._guard.knows_host(host):
            return refusal(403, "The dashboard does not go by that name. Use its IP address or localhost.")
        if request.body_exists:
            return refusal(413, "No route takes a body. Leave it out.")
        if (request.method == "POST" or request.path == "/live") and not same_origin:
            return refusal(403, "The request did not come from the dashboard's own page.")
        if request.method == "POST" and not authorised:
            return refusal(401, "The token is missing or old. Open the link that was printed at the start.")
        try:
            response = await handler(request)
        except web.HTTPException:
            raise
        except (InputError, ArmError) as error:
            return refusal(409, str(error))
        except Exception as error:
            log.error("the dashboard failed on %s: %r. Use 'cortedge ctl' instead.", request.path, error)
            return refusal(500, "The daemon failed on this request. See its log.")
        if not response.prepared:
            response.headers.update(HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        body, kind = self._files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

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
        make_update = self.updates()
        while (request := await viewer.receive()).type is WSMsgType.TEXT:
            await asyncio.sleep(self.update_s * 1.05 - time.monotonic() % self.update_s)
            update = make_update(self._guard.knows_token(request.data))
            await asyncio.wait_for(viewer.send_str(update), PATIENCE_S)


def _read(package: str, name: str) -> tuple[bytes, str]:
    return (resources.files(package) / name).read_bytes(), _KINDS[PurePosixPath(name).suffix]


def refusal(status: int, reason: str) -> web.Response:
    response = web.Response(status=status, body=reason.encode(errors="replace"), headers=HEADERS)
    response.content_type, response.charset = "text/plain", "utf-8"
    response.force_close()
    return response
