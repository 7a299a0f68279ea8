"""A calibration can go on from a stream that has channels which are no inputs."""

import numpy as np

from cortedge.recordings import Recording
from cortedge.workflows.calibrate.cued_recording import has_inputs


def test_only_the_inputs_must_be_as_they_were():
    before = Recording(np.zeros((10, 2)), 100, channels=("C3", "C4"))
    assert has_inputs(("C3", "VEOG", "C4", "Counter"), 4, before)
    assert has_inputs((), 2, before) and has_inputs(("", ""), 2, before)
    assert not has_inputs(("C4", "C3"), 2, before) and not has_inputs(("C3", "VEOG"), 2, before)
    assert not has_inputs((), 3, before)
