"""A column of codes that --target names gives the events, whatever trigger the file has."""

import numpy as np

from cortedge.recordings import read


def test_the_chosen_codes_win_over_a_trigger(tmp_path):
    cue = np.repeat([0, 1, 0, 2, 0], 100)
    table = np.c_[np.random.default_rng(0).normal(size=(500, 2)), cue, np.roll(cue, 30)]
    np.savetxt(tmp_path / "r.csv", table, delimiter=",", header="a,b,stimulus,gesture", comments="")
    recording = read(tmp_path / "r.csv", target="gesture", rate_hz=100)
    assert (recording.event_samples.tolist(), recording.event_labels) == ([130, 330], ("1", "2"))
