"""An EDF+ annotation keeps its length, and joins the events of a trigger that has codes."""

import numpy as np
from lab_writers import write_edf

from cortedge.recordings import read

RAMP = np.arange(400)


def test_a_bad_span_is_nan_for_its_whole_length(tmp_path):
    texts = [b"+0\x14\x14\0+0.5\x151.25\x14BAD_move\x14\0", b"+2\x14\x14\0+3\x150.5\x14left\x14\0"]
    recording = read(write_edf(tmp_path / "r.edf", {("C3", "uV"): RAMP}, 2, texts=texts, record_s=2))
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == list(range(50, 175))
    assert (recording.event_labels, recording.event_tags) == (("left",), {})


def test_a_chosen_trigger_gives_training_the_codes_of_its_events(tmp_path):
    codes = 256 + 3 * (RAMP // 5 == 10) + 7 * (RAMP // 5 == 50)
    path = write_edf(tmp_path / "r.edf", {("C3", "uV"): RAMP, ("Trig1", ""): 10 * codes}, 4)
    recording = read(path, target="Trig1")
    assert (recording.channels, recording.event_labels) == (("C3",), ("3", "7"))
    assert np.unique(recording.target).tolist() == [0, 3, 7]
