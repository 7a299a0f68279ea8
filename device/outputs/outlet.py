"""Send the decoded rows out as an LSL stream."""

from ...types import Floats
from ..manifest import Manifest
from ..sources.lsl.outlet import LslOutlet


class Publisher:
    """The stream outlives a change of bundle, unless the outputs' names or rate change."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._outlet: LslOutlet | None = None
        self._layout: tuple[tuple[str, ...], float] | None = None

    def begin(self, manifest: Manifest) -> None:
        layout = manifest.output_names, 1 / manifest.step_s
        if layout != self._layout:
            outlet = LslOutlet(self._name, *layout)
            self.close()
            self._outlet, self._layout = outlet, layout

    def push(self, rows: Floats) -> None:
        if self._outlet:
            self._outlet.push(rows)

    def close(self) -> None:
        if self._outlet:
            self._outlet.close()
        self._outlet = self._layout = None
