"""The one table of outputs, by their URL's scheme."""

from collections.abc import Callable
from dataclasses import dataclass

from ...firmware_bridge import ArmError
from ...registry import Lazy, Registry
from .arm_profile import ArmProfile
from .output import OnWritten, Output


@dataclass(frozen=True)
class OutputRow:
    form: str  # of its URL, for messages
    open: Lazy[Callable[[str, ArmProfile, OnWritten], Output]]  # takes the whole URL


def _arduino_arm(form: str) -> OutputRow:
    return OutputRow(form, Lazy(f"{__package__}.arm:open_arduino_arm"))


OUTPUTS = Registry(
    "output",
    {
        "sim": _arduino_arm("sim://"),
        "avr-sim": _arduino_arm("avr-sim://"),
        "serial": _arduino_arm("serial://PATH"),
        "xbee": _arduino_arm("xbee://PATH"),
        "none": _arduino_arm("none://"),
    },
)
_FORMS = [row.form for row in OUTPUTS.values()]
URLS = f"{', '.join(_FORMS[:-1])} or {_FORMS[-1]}"


def open_output(url: str, profile: ArmProfile, on_written: OnWritten) -> Output:
    scheme, separator, _ = url.partition("://")
    if not separator or scheme not in OUTPUTS:
        raise ArmError(f"{url!r:.80} is not an arm's address. Choose {URLS}.")
    return OUTPUTS[scheme].open.load()(url, profile, on_written)
