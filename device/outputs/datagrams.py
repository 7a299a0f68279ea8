"""Send UDP datagrams to the HOST:PORT of a URL, whether or not anything listens there."""

import contextlib
import socket

from ...firmware_bridge import ArmError
from ...firmware_bridge.links.transport import LinkNotReady
from ..sources.address import split_host_and_port
from .arm_profile import ArmProfile


def _destination(url: str) -> tuple[str, int]:
    scheme, _, rest = url.partition("://")
    found = split_host_and_port(rest)
    if found is None or found[1] == 0:
        raise ArmError(
            f"{url!r:.80} needs a host and a port from 1 to 65535, as in {scheme}://127.0.0.1:9000."
        )
    return found


def check_destination(url: str, profile: ArmProfile) -> None:
    _destination(url)


class Datagrams:
    """The host is looked up once. A send never waits: a full buffer or a dead network is an OSError."""

    def __init__(self, url: str) -> None:
        try:
            found = socket.getaddrinfo(*_destination(url), type=socket.SOCK_DGRAM)
            # Many receivers listen on IPv4 alone, and nothing would tell that "localhost" had missed them.
            family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise LinkNotReady(f"cannot reach {url}: {error}. Check the host and the network.") from error
        self._address = address
        self._socket.setblocking(False)

    def send(self, datagram: bytes) -> None:
        with contextlib.suppress(ConnectionRefusedError, ConnectionResetError):  # nothing listens yet
            self._socket.sendto(datagram, self._address)

    def close(self) -> None:
        self._socket.close()
