"""The page on which a `Screen` is shown. It is served as the dashboard is, behind a token."""

import os
import sys
import time
import webbrowser
from typing import TYPE_CHECKING

from ...device.dashboard import LivePage
from ...errors import require
from .screen import Screen

if TYPE_CHECKING:
    from ...device.dashboard.site import Site

_LAST_UPDATE_S = 0.3


class SittingPage(LivePage):
    def __init__(self, screen: Screen, host: str, port: int) -> None:
        require("dashboard", "the page, which --no-page does without,", "aiohttp")
        super().__init__(host, port)
        self._screen = screen

    def site(self, token: str, host: str) -> "Site":
        from .routes import SittingSite

        return SittingSite(self._screen, token, host)

    def open_in_browser(self) -> None:
        """Without a desktop, Python would fall back on a text browser, which takes over the terminal."""
        if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ):
            webbrowser.open(self.url)

    def __exit__(self, *_: object) -> None:
        time.sleep(_LAST_UPDATE_S)  # the last view stays on the page
        super().__exit__()
