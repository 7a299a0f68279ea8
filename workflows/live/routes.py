"""The sitting's page: its files, the newest view, and the buttons."""

import json
from collections.abc import Callable

import numpy as np
from aiohttp import web

from ...device.dashboard.site import Site
from .screen import Screen

_FILES = {"/": "sitting.html", "/sitting.js": "sitting.js", "/sitting.css": "sitting.css"}


class SittingSite(Site):
    update_s = 0.04  # a cue reaches the person up to this late

    def __init__(self, screen: Screen, token: str, host: str) -> None:
        super().__init__(token, host, str(__package__), _FILES)
        self._screen = screen

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/press/{button}", self._press)]

    def updates(self) -> Callable[[bool], str]:
        return self._update_for

    def _update_for(self, has_token: bool) -> str:
        """Without the token there is nothing to see, as the page shows a person's raw signal."""
        stream = self._screen.stream
        update = {"view": self._screen.view, "source": stream.url, "simulated": stream.simulated}
        return json.dumps(update if has_token else {}, default=_as_json)

    async def _press(self, request: web.Request) -> web.Response:
        self._screen.press(request.match_info["button"])
        return web.Response(status=204)


def _as_json(value: object) -> object:
    return value.round(2).tolist() if isinstance(value, np.ndarray) else vars(value)
