"""Each of the shared awkward files reads as its `expected.json` says."""

import json

import numpy as np
import pytest

from cortedge.recordings import read

CASES = """
bdf_ninth_bit edf_idle_analog_trigger edf_first_sample fif_transition_codes fif_bad_spans edf_emg vhdr_eog
vhdr_ascii_vectorized bids_inherited bids_emg xdf_marker_rate xdf_short_drops xdf_trigger_channel
nwb_transposed nwb_one_bad_stamp muse_short_rows emotiv_new openvibe brainflow_float_markers
openbci_lost_packets target_file_scattered_drops events_after_pause mat_ninapro mat_runs mat_cnt_mrk
eeglab_flat eeglab_fdt true_labels labels_one_an_event brainflow_cyton muse_lsl_jitter xdf_long_bursts
delsys_rates bids_label_space
""".split()  # noqa: SIM905
RATE_TOLERANCE = 0.002


@pytest.fixture(scope="module")
def cases(shared_data):
    return json.loads((shared_data / "awkward/expected.json").read_text())


def test_no_case_is_left_out(cases):
    assert set(cases) == set(CASES)


@pytest.mark.parametrize("name", CASES)
def test_an_awkward_file_reads_as_expected(shared_data, cases, name):
    expected, folder = dict(cases[name]), shared_data / "awkward"
    arguments = dict(expected.pop("read"))
    if "target_file" in arguments:
        arguments["target_file"] = folder / arguments["target_file"]
    recording = read(folder / expected.pop("file"), **arguments)
    samples = [] if recording.event_samples is None else recording.event_samples.tolist()
    events = [list(event) for event in zip(samples, recording.event_labels, strict=False)]

    exact = {"shape": recording.signal.shape, "event_samples": samples}
    exact |= {key: getattr(recording, key) for key in ("event_labels", "channels", "bad_channels", "breaks")}
    for key, found in exact.items():
        assert list(found) == expected.pop(key, list(found)), key
    for key, rows in (("first_rows", recording.signal[:2]), ("last_row", recording.signal[-1])):
        np.testing.assert_allclose(rows, expected.pop(key, rows), rtol=1e-4, atol=1e-3)
    assert recording.rate_hz == pytest.approx(expected.pop("rate_hz", recording.rate_hz), rel=RATE_TOLERANCE)
    assert [event for event in expected.pop("must_have_events", []) if event not in events] == []
    assert not set(expected.pop("no_event_at", [])) & set(samples)
    assert set(expected.pop("must_have_channels", [])) <= set(recording.channels)
    tolerance = expected.pop("target_tolerance", 0)
    for sample, value in expected.pop("target_at_sample", {}).items():
        row = int(sample) * recording.target_rate_hz / recording.rate_hz
        found = np.interp(row, np.arange(len(recording.target)), recording.target[:, 0])
        assert found == pytest.approx(value, abs=tolerance)
    assert set(expected) <= {"note"}, "the case expects something that is not checked"
