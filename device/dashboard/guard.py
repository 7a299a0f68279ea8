"""Who may ask the dashboard for what, and how often."""

import hmac
import ipaddress
import re
import socket
import time

REQUESTS_PER_S = 20
BURST = 60


class Guard:
    def __init__(self, token: str, host: str) -> None:
        machine = socket.gethostname().lower()
        self._token = token.encode()
        self._names = {"localhost", host.lower(), machine, f"{machine}.local"}
        self._allowance, self._counted_s = float(BURST), time.monotonic()

    def knows_host(self, header: str) -> bool:
        """A site that rebinds its name to our address still sends that name. Tunnels change the port."""
        match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", header.lower(), re.ASCII)
        if not match:
            return False
        try:
            ipaddress.ip_address(match[1] or match[2])
        except ValueError:
            return match[2] in self._names
        return True

    def knows_token(self, given: str) -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), self._token)

    def has_room(self) -> bool:
        """Count one request against the rate that all clients share."""
        now_s = time.monotonic()
        self._allowance = min(BURST, self._allowance + (now_s - self._counted_s) * REQUESTS_PER_S)
        self._counted_s = now_s
        if self._allowance < 1:
            return False
        self._allowance -= 1
        return True
