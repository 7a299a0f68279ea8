"""The dashboard's routes: its live feed, the three controls and the metrics."""

import asyncio
import concurrent.futures
import json
import math
import threading
from collections.abc import Callable

from aiohttp import web

from ..control import Control, through_sleep
from . import metrics
from .feed import UPDATE_S, Feed
from .site import HEADERS, Site, refusal

_TURNS_TO_HANDLER = 10  # of the event loop, which is more than a new connection needs to reach its handler
# An enable first waits for a halt that may be on its way, here or through the control socket. It sleeps
# several times, because a freeze would use up a single long sleep.
_ENABLE_SLEEPS, _ENABLE_SLEEP_S = 5, 0.01
_FILES = {"/": "page.html", "/page.js": "page.js", "/arm.js": "arm.js"}


class Server(Site):
    update_s = UPDATE_S

    def __init__(self, control: Control, token: str, host: str) -> None:
        super().__init__(token, host, str(__package__), _FILES)
        self._control, self._feed = control, Feed(control)
        self._enabling = False
        self._caught_up_s = through_sleep()  # every request that arrived before this has reached its handler

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/metrics", self._metrics),
            web.post("/{action:stop|disable}", self._halt),
            web.post("/enable", self._enable),
        ]

    def updates(self) -> Callable[[bool], str]:
        channels = None

        def make_update(has_token: bool) -> str:
            nonlocal channels
            parts = [self._feed.status()]
            if (latest := self._feed.channels()) is not channels:
                parts.append(channels := latest)
            parts.insert(0, json.dumps({"control": has_token, "clock_s": through_sleep()}))
            return f"[{','.join(parts)}]"

        return make_update

    async def beat(self) -> None:
        """The age of an enable without a timestamp is known to within one beat."""
        await self._catch_up()

    async def _catch_up(self) -> None:
        now_s = through_sleep()
        for _ in range(_TURNS_TO_HANDLER):
            await asyncio.sleep(0)
        self._caught_up_s = max(self._caught_up_s, now_s)

    async def _metrics(self, request: web.Request) -> web.Response:
        body = metrics.exposition(self._feed.snapshot())
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _halt(self, request: web.Request) -> web.Response:
        getattr(self._control, request.match_info["action"])()  # here and now: it waits behind nothing
        await self._catch_up()  # an enable that follows this reply is then known to be the later
        return web.Response(status=204, headers=HEADERS)

    async def _enable(self, request: web.Request) -> web.Response:
        """The gate drops an enable that is stale, or older than a halt, by the time at which it was asked.

        The page gives that time as `asked_s`. Otherwise it is the earliest that the request can have arrived.
        """
        try:
            asked_s = float(request.query.get("asked_s", self._caught_up_s))
        except ValueError:
            asked_s = math.nan
        if not math.isfinite(asked_s):
            return refusal(400, "asked_s is not a time. Reload the page.")
        if self._enabling:
            return refusal(409, "The daemon has not finished the last enable. Try again.")
        asked_s, self._enabling = min(asked_s, through_sleep()), True
        try:
            for _ in range(_ENABLE_SLEEPS):
                await asyncio.sleep(_ENABLE_SLEEP_S)
            if not request.transport or request.transport.is_closing():
                return refusal(409, "The enable was dropped, as its sender hung up.")
            await _in_thread(lambda: self._control.enable(asked_s))
        finally:
            self._enabling = False
        return web.Response(status=204, headers=HEADERS)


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
