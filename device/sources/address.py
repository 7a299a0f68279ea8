"""A stream's URL, checked without opening anything."""

import re
from dataclasses import dataclass, field

from ...errors import InputError
from .table import SOURCES

DEFAULT_BAUD = 115_200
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
        if self.scheme not in SOURCES or not SOURCES[self.scheme].has_port:
            return f"{self.scheme}://{self.path}"
        host = f"[{self.path}]" if ":" in self.path else self.path
        return f"{self.scheme}://{host}:{self.port}"


def parse_address(url: str, schemes: tuple[str, ...] | None = None) -> Address:
    """Names and paths are taken as they stand, with no percent-decoding.

    `schemes` narrows the choice to some built-in ones. A plug-in checks the rest of its URL itself.
    """
    scheme, separator, rest = url.partition("://")
    legible = url.isprintable() and len(url) <= _MAX_URL_CHARS
    if legible and separator and schemes is None and SOURCES.plugin(scheme):
        return Address(scheme, rest)
    if scheme not in (schemes or SOURCES) or not legible:
        forms = [SOURCES[name].form for name in schemes or SOURCES]
        if schemes is None:
            forms += [f"{name}://..." for name in SOURCES.plugin_names()]
        raise InputError(f"{url!r:.80} is not a stream's URL. Write {' or '.join(forms)}.")
    row = SOURCES[scheme]
    path, _, query = rest.partition("?") if row.options else (rest, "", "")
    if not path:
        raise InputError(f"{url!r:.80} is incomplete. Write {row.form}.")
    if row.has_port:
        if not (found := split_host_and_port(path)):
            raise InputError(f"{url!r:.80} has no host and port. Write it as {scheme}://127.0.0.1:5600.")
        return Address(scheme, *found)
    pairs = [item.partition("=")[::2] for item in query.split("&") if item]
    for name, value in pairs:
        _check_option(scheme, name, value)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{url!r:.80} repeats an option. Give each once.")
    return Address(scheme, path, options=dict(pairs))


def split_host_and_port(text: str) -> tuple[str, int] | None:
    """None unless it is `HOST:PORT` or `[IPV6]:PORT`."""
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):(\d{1,5})/?", text, re.ASCII)
    return (match[1] or match[2], int(match[3])) if match and int(match[3]) <= 65_535 else None


def _check_option(scheme: str, name: str, value: str) -> None:
    options = SOURCES[scheme].options
    if name not in options:
        raise InputError(f"a {scheme} stream has no option {name!r:.60}. It has: {', '.join(options)}.")
    if limits := options[name]:
        low, high = limits
        if not (value.isdecimal() and low <= int(value) <= high):
            raise InputError(f"{name} is {value!r:.60}. Give a whole number from {low} to {high}.")
