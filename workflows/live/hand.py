"""The drawn hand, steered by a bundle as the daemon would steer an arm. It opens no output."""

from dataclasses import replace
from pathlib import Path

from ...device.daemon.config import Config
from ...device.daemon.program import Program, columns_for
from ...device.outputs.arm_profile import ArmProfile
from ...device.sources.source import Chunk
from ...types import Floats
from .poses import Pose
from .screen import View
from .stream import LiveStream


class DrawnHand:
    """Give `follow` to `LiveStream.read`. `pose` stays as it is while the input guard holds."""

    def __init__(
        self, bundle: Path, profile: ArmProfile, stream: LiveStream, follow_drift: bool = False
    ) -> None:
        config = Config(str(bundle), stream.url, follow_drift=follow_drift)
        self.program, self._stream = Program.open(bundle, config, profile), stream
        self.pose: Pose | None = None
        self.steps = self.held_steps = 0

    def shown_in(self, view: View) -> View:
        """`view` with the hand, its drift, and why it holds its pose, if it does."""
        verdict, drift = self.program.decoder.verdict, self.program.decoder.drift
        warning = f"The hand holds its pose: {verdict.message}" if verdict.held else view.warning
        view = replace(view, hand=self.pose or view.rest, warning=warning)
        if not drift:
            return view
        words = f"Following drift ({drift.state}): a typical channel's gain is off by {drift.gain - 1:.0%}."
        return replace(view, drift=words, warning=drift.recalibrate or warning)

    def restart(self) -> None:
        """Call after each connection. Raises InputError if the stream does not fit the bundle."""
        self._columns = columns_for(self.program.decoder, self._stream.info)
        self.program.decoder.reset()
        self._stream.journal.note("reset")

    def follow(self, chunk: Chunk) -> Floats:
        decoder = self.program.decoder
        if chunk.lost:
            decoder.note_gap()
        rows = decoder.push(chunk.samples if self._columns is None else chunk.samples[:, self._columns])
        if decoder.warm:
            held = [verdict.held for verdict in decoder.verdicts]
            self.pose = self.program.steer(rows, held) or self.pose
            self.steps, self.held_steps = self.steps + len(held), self.held_steps + sum(held)
        return rows
