"""NWB's `invalid_times` are bad spans."""

from datetime import datetime, timezone

import numpy as np
import pynwb

from cortedge.recordings import read


def test_invalid_times_are_left_out_and_are_no_class(tmp_path):
    nwb = pynwb.NWBFile("simulated", "1", datetime(2026, 1, 1, tzinfo=timezone.utc))
    nwb.add_acquisition(pynwb.TimeSeries(name="ecog", data=np.ones((500, 3)), unit="V", rate=100.0))
    nwb.add_trial(start_time=0.5, stop_time=1.0)
    nwb.add_invalid_time_interval(start_time=2.0, stop_time=3.5)
    with pynwb.NWBHDF5IO(tmp_path / "r.nwb", "w") as file:
        file.write(nwb)
    recording = read(tmp_path / "r.nwb")
    assert recording.event_labels == ("trials",)
    assert np.flatnonzero(np.isnan(recording.signal[:, 0])).tolist() == list(range(200, 350))
