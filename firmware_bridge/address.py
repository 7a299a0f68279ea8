"""An arm's URL, and the link that it names."""

import logging
import re
from dataclasses import dataclass, field

from .errors import ArmError
from .limits import Limits
from .links.transport import Transport

log = logging.getLogger(__name__)
URLS = "sim://, avr-sim://, serial://PATH, xbee://PATH or none://"
_BAUD = r"(?:[2-9]\d{3}|[1-9]\d{4,5}|[12]\d{6})", "a whole number from 2000 to 2999999, such as 9600"
_OPTIONS: dict[str, dict[str, tuple[str, str]]] = {  # by scheme and name: a pattern, and the same in words
    "none": {},
    "sim": {},
    "avr-sim": {},
    "serial": {
        "baud": _BAUD,
        "raw": ("[68]", "6 or 8"),
        "boot": (r"[0-3](?:\.\d+)?|4(?:\.0+)?", "seconds from 0 to 4"),
    },
    "xbee": {
        "baud": _BAUD,
        "api": ("[12]", "1 or 2, as the radio's AP setting"),
        "address": (
            r"(?i)(?:0x)?(?!(?:0{12})?fff[ef]$)(?:[0-9a-f]{1,4}|[0-9a-f]{16})",
            "the arm radio's MY (up to 4 hex digits) or its SH and SL (16), and not a broadcast address",
        ),
    },
}


@dataclass(frozen=True)
class Address:
    scheme: str
    path: str = ""
    options: dict[str, str] = field(default_factory=dict)

    @property
    def raw_bytes(self) -> int:
        """The size of the bare payload, or 0 for the protocol."""
        return int(self.options.get("raw", 0))


def parse_address(url: str) -> Address:
    """Check a URL without opening anything. The path is taken as it stands, up to the first `?`."""
    scheme, separator, rest = url.partition("://")
    if not separator or scheme not in _OPTIONS or not url.isprintable() or len(url) > 1000:
        raise ArmError(f"{url!r:.80} is not an arm's address. Choose {URLS}.")
    path, _, query = rest.partition("?")
    known = _OPTIONS[scheme]
    if not known and rest:
        raise ArmError(f"{scheme}:// takes no path or option. Leave out {rest!r:.60}.")
    if known and not path:
        raise ArmError(f"{url!r:.80} names no port. Write {scheme}:///dev/ttyUSB0 or {scheme}://COM3.")
    options: dict[str, str] = {}
    for name, _, value in (item.partition("=") for item in query.split("&") if item):
        if name not in known:
            raise ArmError(f"{scheme}:// has no option {name!r:.60}. Choose from: {', '.join(known)}.")
        if name in options:
            raise ArmError(f"the arm's address sets {name} twice. Keep one.")
        if not re.fullmatch(known[name][0], value, re.ASCII):
            raise ArmError(f"the arm's {name} is {value!r:.60}. Give {known[name][1]}.")
        options[name] = value
    return Address(scheme, re.sub(r"(?i)^/(?=COM\d+$)", "", path), options)


def radio_warning(address: Address, limits: Limits) -> str | None:
    """Why the link may garble frames, if it has an XBee at 115200 baud. `boot=0` suggests a radio."""
    transparent = address.scheme == "serial" and float(address.options.get("boot", 1)) == 0
    host_baud = int(address.options.get("baud", limits.baud))
    if not (address.scheme == "xbee" or transparent) or 115_200 not in (host_baud, limits.baud):
        return None
    return (
        "an XBee is reported to be unreliable at 115200 baud, as it really runs at 111,111. If this link has "
        "one, choose 57600 or less: in the radios' BD, in ?baud= and in the board's baud, and flash again."
    )


def open_link(address: Address, limits: Limits | None = None) -> Transport | None:
    """The link, or None for `none://`. Each kind is imported only when it is used."""
    options, limits = address.options, limits or Limits()
    if address.scheme == "none":
        return None
    if address.scheme == "sim":
        from .links.sim import SimTransport

        return SimTransport(limits)
    if address.scheme == "avr-sim":
        from .links.avr_sim import AvrSimTransport

        return AvrSimTransport(limits)
    if address.raw_bytes:
        log.warning(
            "raw mode has no fail-safe: no checksum, reply, speed limit, time-out or stop. "
            "Keep people clear of the arm, and its power switch within reach."
        )
    elif limits != Limits():
        log.info("A real board keeps the limits it was flashed with: 'cortedge arm flash' changes them.")
    if warning := radio_warning(address, limits):
        log.warning("%s", warning)
    baud = int(options.get("baud", limits.baud))
    if address.scheme == "xbee":
        from .links.xbee_link import XBeeTransport

        radio = options.get("address", "0").lower().removeprefix("0x").zfill(4)
        return XBeeTransport(
            address.path, baud, int(options.get("api", 1)), bytes.fromhex(radio), limits.baud
        )
    from .links.serial_link import BOOT_S, SerialTransport

    boot_s = float(options.get("boot", BOOT_S))
    return SerialTransport(address.path, baud, boot_s=boot_s, framed=not address.raw_bytes)
