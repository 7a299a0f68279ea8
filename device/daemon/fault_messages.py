"""Word the faults of the input guard and the gate."""

from ..verdict import Verdict

STARVED = (
    "an enabled arm went without a command for its hold_ms, so it moves in fits. If the samples come in "
    "bursts, shorten them ('cortedge doctor' checks a USB adapter's latency_timer), or raise hold_ms."
)


def lapsed(reason: str | None) -> str | None:
    return reason and f"{reason}, so the arm stays still. When it is safe to move, run 'cortedge ctl enable'."


def guard_faults(verdict: Verdict, holds: bool) -> dict[str, str | None]:
    """The message of each of the guard's two faults, or None for one that is not raised."""
    if not holds:
        result = "The guard is set to warn, so the arm follows it."
    elif verdict.lasting:
        result = "The arm cannot be enabled until this has ended."
    else:
        result = "The arm keeps its pose until the decoder has forgotten this."
    message = f"{verdict.message} {result}" if verdict.held else None
    return {
        "input_artefact": None if verdict.lasting else message,
        "input_unrecognised": message if verdict.lasting else None,
    }
