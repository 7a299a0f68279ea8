"""The one table of outputs, by their URL's scheme."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...firmware_bridge import ArmError
from ...registry import Lazy, Registry
from .arm_profile import ArmProfile
from .output import OnWritten, Output

if TYPE_CHECKING:
    from ...plugins import Plugin

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OutputRow:
    form: str  # of its URL, for messages
    open: Lazy[Callable[[str, ArmProfile, OnWritten], Output]]  # takes the whole URL
    # Refuses what `open` would, as far as that can be told without opening anything.
    check: Lazy[Callable[[str, ArmProfile], None]] | None = None


def _row(form: str, open_name: str, check_name: str) -> OutputRow:
    return OutputRow(form, Lazy(f"{__package__}.{open_name}"), Lazy(f"{__package__}.{check_name}"))


def _arduino_arm(form: str) -> OutputRow:
    return _row(form, "arm:open_arduino_arm", "arm:check_arduino_arm")


OUTPUTS = Registry(
    "output",
    {
        "sim": _arduino_arm("sim://"),
        "avr-sim": _arduino_arm("avr-sim://"),
        "serial": _arduino_arm("serial://PATH"),
        "xbee": _arduino_arm("xbee://PATH"),
        "osc": _row("osc://HOST:PORT", "osc:open_osc", "datagrams:check_destination"),
        "udp": _row("udp://HOST:PORT", "udp:open_udp", "datagrams:check_destination"),
        "lsl": _row("lsl://NAME", "lsl:open_lsl", "lsl:check_lsl"),
        "none": _arduino_arm("none://"),
    },
    extensible=True,
)
_FORMS = [row.form for row in OUTPUTS.values()]
URLS = f"{', '.join(_FORMS[:-1])} or {_FORMS[-1]}"


def _find(url: str) -> OutputRow:
    scheme, separator, _ = url.partition("://")
    if not separator or scheme not in OUTPUTS:
        added = "".join(f"{name}://..., " for name in OUTPUTS.plugin_names())
        raise ArmError(f"{url!r:.80} is not an arm's address. Choose {added}{URLS}.")
    return OUTPUTS[scheme]


def _plugin(url: str) -> "Plugin | None":
    scheme, separator, _ = url.partition("://")
    return OUTPUTS.plugin(scheme) if separator else None


def is_arduino(url: str) -> bool:
    return url.startswith(("sim://", "avr-sim://", "serial://", "xbee://"))


def check_output(url: str, profile: ArmProfile) -> None:
    if plugin := _plugin(url):
        plugin.load()
    elif check := _find(url).check:
        check.load()(url, profile)


def with_last_arduino(urls: Sequence[str]) -> list[str]:
    """Of several Arduino addresses, only the last. A script may end in `--arm sim://` to spare a real arm."""
    arduinos = [place for place, url in enumerate(urls) if is_arduino(url) or url == "none://"]
    if len(arduinos) > 1:
        log.warning("of the Arduino addresses, only the last is driven. List several in a settings file.")
    return [url for place, url in enumerate(urls) if place not in arduinos[:-1]]


def open_output(url: str, profile: ArmProfile, on_written: OnWritten) -> Output:
    if plugin := _plugin(url):
        from .plugin_output import open_plugin_output

        return open_plugin_output(plugin, url, profile, on_written)
    return _find(url).open.load()(url, profile, on_written)
