"""Turn what the engine sees of the stream, the input, the arm and the log into faults with remedies."""

from ....firmware_bridge import ArmStatus
from ...control import Fault
from ...drift import Drift
from ...verdict import RECOGNISED, Verdict
from ..gate import Gate
from ..quality import InputMonitor
from .faults import Faults

STREAM_FAULTS = (
    "stream_absent",
    "stream_silent",
    "stream_lost",
    "stream_slow",
    "stream_old",
    "stream_mismatch",
)
_STARVED = (
    "an enabled arm went without a command for its hold_ms, so it moves in fits. If the samples come in "
    "bursts, shorten them ('cortedge doctor' checks a USB adapter's latency_timer), or raise hold_ms."
)


class FaultReporter:
    """The caller serialises its calls. `guard_holds` is False where the input guard only warns."""

    def __init__(self, faults: Faults, guard_holds: bool) -> None:
        self.faults, self._guard_holds = faults, guard_holds
        self._verdict = RECOGNISED  # the last that was reported
        self._arm_fault: str | None = None
        self._starvations = 0  # of the gate, that have been reported

    def stream(self, code: str | None, message: str | None) -> None:
        """Raise one of STREAM_FAULTS and clear the others, or with None clear them all."""
        for other in STREAM_FAULTS:
            self.faults.hold(other, message if other == code else None)

    def gap(self, lost: int, gap_s: float, restarted: bool) -> None:
        result = "The warm-up starts again." if restarted else "Decoding goes on."
        remedy = "Check the network and the sender's load."
        self.faults.blip("stream_gap", f"{lost} samples ({gap_s:.3g} s) are missing. {result} {remedy}")

    def bad_samples(self) -> None:
        self.faults.blip(
            "bad_samples",
            "NaN or infinite samples came, and were replaced by the last good ones. Check the sender.",
        )

    def clock_jump(self, jump_s: float) -> None:
        self.faults.blip(
            "clock_jump",
            f"the sender's timestamps went back {abs(jump_s):.3g} s. Decoding counts samples and "
            "is unharmed, but labels may be misplaced. Check the sender's clock.",
        )

    def missed_deadline(self, late_s: float) -> None:
        self.faults.blip(
            "deadline_missed",
            f"decoding fell {late_s * 1000:.0f} ms behind, and only the newest output was used. "
            "Lighten this machine's load, or check the budget with 'cortedge doctor'.",
        )

    def channels(self, monitor: InputMonitor) -> None:
        self.faults.hold("input_dead", monitor.dead)
        self.faults.hold("bad_channels", monitor.broken)
        self.faults.hold("input_scale", monitor.scale)

    def verdict(self, verdict: Verdict) -> None:
        if verdict is self._verdict:
            return
        self._verdict = verdict
        if not self._guard_holds:
            result = "The guard is set to warn, so the arm follows it."
        elif verdict.lasting:
            result = "The arm cannot be enabled until this has ended."
        else:
            result = "The arm keeps its pose until the decoder has forgotten this."
        message = f"{verdict.message} {result}" if verdict.held else None
        self.faults.hold("input_artefact", None if verdict.lasting else message)
        self.faults.hold("input_unrecognised", message if verdict.lasting else None)

    def drift(self, drift: Drift | None) -> None:
        self.faults.hold("recalibrate", drift.recalibrate if drift else None)

    def arm(self, status: ArmStatus, gate: Gate) -> None:
        if status.fault != self._arm_fault:
            self.faults.hold(f"arm_{self._arm_fault}", None)
            self.faults.hold(f"arm_{status.fault}", status.explanation)
            self._arm_fault = status.fault
        result = "so the arm stays still. When it is safe to move, run 'cortedge ctl enable'."
        reason = gate.lapsed
        self.faults.hold("enable_lapsed", reason and f"{reason}, {result}")
        if gate.starvations != self._starvations:
            self._starvations = gate.starvations
            self.faults.blip("arm_holding", _STARVED)

    def log(self, fault: Fault | None) -> None:
        if fault:
            self.faults.hold(fault.code, fault.message)
