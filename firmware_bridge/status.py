"""What the host knows about the arm, and what each fault means."""

from dataclasses import dataclass

EXPLANATIONS = {
    "timeout": "The arm went too long without a command and latched. "
    "Check the source, the decoder's speed and the link, then enable again.",
    "stopped": "A stop command latched the arm. Enable it again when it is safe to move.",
    "stop_pin": "The stop switch latched the arm. Release it, then enable again.",
    "watchdog": "The board's watchdog restarted it. Check its power supply, then enable again.",
    "reset": "The board restarted, which disabled the arm. "
    "Check that the servos have a supply of their own, then enable again.",
    "no_reply": "The arm does not answer. Check its power, cable or radio, and firmware.",
    "link_lost": "The link to the arm was down, so its enable lapsed. "
    "Check the cable or radio, then enable again.",
    "version": "The board speaks another version of the protocol. Load firmware that matches this release.",
    "host_error": "The thread that talks to the arm failed, and its traceback is on standard error. "
    "Close the arm and open it again.",
}


@dataclass(frozen=True)
class RadioStatus:
    """What the host's XBee reports. The outcomes cover the packets for which a report was asked."""

    rssi_dbm: int | None = None  # of the arm's latest packet
    delivered: int = 0
    no_ack: int = 0
    channel_busy: int = 0
    failed: int = 0  # for any other reason
    frames_damaged: int = 0  # between the radio and the host


@dataclass(frozen=True)
class ArmStatus:
    """A snapshot. Counters run from the opening of the arm, across resets and reconnections."""

    connected: bool = False
    state: str = "unknown"  # or disabled, armed, active, holding, latched; none for `none://`; raw
    enable_requested: bool = False  # the user's enable still stands
    halting: bool = False  # a stop or disable that the board has yet to confirm
    fault: str | None = None  # a key of EXPLANATIONS
    explanation: str | None = None  # the fault's cause and remedy
    commands_sent: int = 0
    commands_acked: int = 0  # set-points that the board applied
    commands_dropped: int = 0  # not sent while enabled: overtaken, stale or not finite
    frames_damaged: int = 0  # in either direction
    frames_ignored: int = 0  # by the board: duplicate, out of order or of another session
    resets: int = 0
    stop_pin_events: int = 0  # rises with each press or release, which `fault` hides once it is `stop_pin`
    round_trip_ms: float | None = None  # of the latest reply
    positions: tuple[float, ...] | None = None  # 0 to 1, after the speed limit; commanded, not sensed
    firmware: str | None = None
    joints: tuple[str, ...] = ()
    radio: RadioStatus | None = None  # for `xbee://`
    pulses_us: tuple[float | None, ...] | None = None  # on an emulated board's pins; None is no pulse
    pulse_spans_us: dict[str, tuple[float, float]] | None = None  # shortest and longest seen, by joint
    one_way: bool = False  # nothing answers, so the state and positions are those that were sent
