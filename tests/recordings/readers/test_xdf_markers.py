"""A numeric XDF stream of events is either markers or a sampled trigger line, whatever rate it states."""

import numpy as np
from lab_writers import write_xdf, xdf_stream

from cortedge.recordings import read

ROWS = np.arange(3000)


def events_of(folder, rate_hz, rows, codes):
    amplifier = xdf_stream("amp", "EEG", 100, 50 + ROWS / 100, np.zeros((len(ROWS), 2), "f4"))
    cues = xdf_stream("cues", "Markers", rate_hz, 50 + rows / 100, np.array(codes, "i4")[:, None])
    return read(write_xdf(folder / "r.xdf", amplifier, cues)).event_samples.tolist()


def test_markers_that_come_at_the_stated_rate_are_each_an_event(tmp_path):
    rows = np.array([100, 110, 120, 130, 150, 160, 190])
    assert events_of(tmp_path, 10, rows, [1] * 7) == rows.tolist()


def test_a_slow_trigger_line_has_events_only_where_a_code_starts(tmp_path):
    rows = ROWS[::20]
    assert events_of(tmp_path, 5, rows, (rows // 200 == 2) + 2 * (rows // 200 == 8)) == [400, 1600]
