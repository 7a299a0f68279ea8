"""A stream's URL, checked without opening anything."""

import re
from dataclasses import dataclass, field

from ...errors import InputError

DEFAULT_BAUD = 115_200
_FORMS = {
    "lsl": "lsl://NAME",
    "tcp": "tcp://HOST:PORT",
    "serial": "serial://PATH",
    "brainflow": "brainflow://BOARD",
}
_OPTIONS = {"serial": ("baud",), "brainflow": ("port", "mac", "ip", "ip_port", "serial_number")}
_RANGES = {"baud": (300, 12_000_000), "ip_port": (1, 65_535)}
_MAX_URL_CHARS = 1000


@dataclass(frozen=True)
class Address:
    scheme: str
    path: str  # the stream's name, the host, the serial port or the board
    port: int = 0
    options: dict[str, str] = field(default_factory=dict)

    @property
    def baud(self) -> int:
        return int(self.options.get("baud", DEFAULT_BAUD))

    def __str__(self) -> str:
        if self.scheme != "tcp":
            return f"{self.scheme}://{self.path}"
        return f"tcp://[{self.path}]:{self.port}" if ":" in self.path else f"tcp://{self.path}:{self.port}"


def parse_address(url: str, schemes: tuple[str, ...] = tuple(_FORMS)) -> Address:
    """Names and paths are taken as they stand, with no percent-decoding."""
    scheme, _, rest = url.partition("://")
    if scheme not in schemes or not url.isprintable() or len(url) > _MAX_URL_CHARS:
        raise InputError(
            f"{url!r:.80} is not a stream's URL. Write {' or '.join(map(_FORMS.__getitem__, schemes))}."
        )
    path, _, query = rest.partition("?") if scheme in _OPTIONS else (rest, "", "")
    if not path:
        raise InputError(f"{url!r:.80} is incomplete. Write {_FORMS[scheme]}.")
    if scheme == "tcp":
        match = re.fullmatch(
            r"(?:\[([\w:.%]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):(\d{1,5})/?", path, re.ASCII
        )
        if not match or int(match[3]) > 65_535:
            raise InputError(f"{url!r:.80} has no host and port. Write it as tcp://127.0.0.1:5600.")
        return Address(scheme, match[1] or match[2], int(match[3]))
    pairs = [item.partition("=")[::2] for item in query.split("&") if item]
    for name, value in pairs:
        _check_option(scheme, name, value)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{url!r:.80} repeats an option. Give each once.")
    return Address(scheme, path, options=dict(pairs))


def _check_option(scheme: str, name: str, value: str) -> None:
    if name not in _OPTIONS[scheme]:
        raise InputError(
            f"a {scheme} stream has no option {name!r:.60}. It has: {', '.join(_OPTIONS[scheme])}."
        )
    if name in _RANGES:
        low, high = _RANGES[name]
        if not (value.isdecimal() and low <= int(value) <= high):
            raise InputError(f"{name} is {value!r:.60}. Give a whole number from {low} to {high}.")
