"""What the input guard says of one row of outputs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    held: bool = False  # the row must move nothing: an artefact is in its input or the decoder's memory
    ongoing: bool = False  # the artefact is in this very stride
    lasting: bool = False  # it has gone on for too long to wait for
    cause: str | None = None  # electrode, gain, units, hum, stimulation, repeat, dropout or unfamiliar
    channels: tuple[str, ...] = ()  # those that show it, the worst first
    message: str | None = None  # the cause in words, with its remedy


RECOGNISED = Verdict()
