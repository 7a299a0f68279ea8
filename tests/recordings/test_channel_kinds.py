"""No wrong channel becomes an input, in any format, and what the user or a bundle names is always found."""

import logging

import numpy as np
import pytest

from cortedge.recordings import ReadHint, read
from cortedge.recordings.channels.kinds import usual_inputs

NAMES = ("C3", "VEOG", "C4", "ECG", "EMG1", "Battery")
VALUES = np.random.default_rng(0).integers(-200, 200, (200, len(NAMES))).astype(float)


@pytest.fixture(params=["npz", "csv"])
def path(request, tmp_path):
    np.savez(tmp_path / "r.npz", signal=VALUES, rate=100, channels=NAMES)
    np.savetxt(
        tmp_path / "r.csv", VALUES, delimiter=",", header="fs = 100 Hz\n" + ",".join(NAMES), comments=""
    )
    return tmp_path / f"r.{request.param}"


@pytest.mark.parametrize(
    "name",
    """VEOG|hEOG|EOG-left|EOGL|EEG EOG1|LOC|ECG|EKG2|ECG (mV)|EMG1|chinEMG|Trig1|TRIGGER|STI 014|Marker0
    |Event Id|MarkerValueInt|EEG.Counter|EEG.Interpolated|CQ.AF3|Battery|Epoch|trial|subject_id|Unnamed: 0
    |Sync|AccX|acc_y|Accel Channel 0|Gyro Z|x_dir|GSR|Resp|SpO2|Temperature|Photodiode
    |VEO|HEO|TrigChan|Trigger Line|Trig_A|SampleNumber
    """.split("|"),  # noqa: SIM905
)
def test_other_channels_stay_out_beside_the_brains(name):
    assert usual_inputs(["C3", name.strip(), "ch2"]) == [True, False, True]


@pytest.mark.parametrize(
    "name",
    """ECoG1|ECOG_RIGHT_0|ACC1|Temp2|LTemp 3|ID3|HR1|EQ1|STN_L|Mag1|EXG Channel 0|EEG Fpz-Cz|RAW_TP9
    |e62_20-25Hz|unit_3|7|-0|index|LOC3|Triceps|Trigno 1|Stim_STN_3|C3_time_domain
    """.split("|"),  # noqa: SIM905
)
def test_names_that_only_resemble_them_stay_in(name):
    assert usual_inputs(["C3", name.strip()]) == [True, True]


@pytest.mark.parametrize(
    ("names", "neural", "kept"),
    [
        ("EMG1 EMG2 Biceps ECG AccX Sync", (), "EMG1 EMG2 Biceps"),
        ("EMG1 Force_x Force_y knee_angle", (), "EMG1 Force_x Force_y knee_angle"),
        ("Cz EMG1 EMG2 EMG3", (), "Cz"),
        ("1 2 3 EMGleft", (), "1 2 3"),
        ("EMG1 EMG2 Sync grip", (False, False, True, False), "EMG1 EMG2"),
        ("HEOG VEOG counter", (), "HEOG VEOG"),
        ("C3 grip", (True, False), "C3"),
        ("Trigger trial", (), ""),
    ],
)
def test_the_input_is_the_brain_or_else_the_muscles_or_else_any_sensor(names, neural, kept):
    assert np.array(names.split())[usual_inputs(names.split(), neural)].tolist() == kept.split()


def test_what_is_left_out_is_named_once(path, caplog):
    with caplog.at_level(logging.INFO):
        recording = read(path)
    np.testing.assert_array_equal(recording.signal, VALUES[:, [0, 2]])
    assert caplog.text.count("VEOG (EOG); ECG (ECG); EMG1 (EMG); Battery (bookkeeping)") == 1


def test_what_the_user_names_is_an_input(path):
    assert read(path, signal="C3,VEOG,Battery").channels == ("C3", "VEOG", "Battery")
    assert read(path, signal="signal").channels == NAMES
    assert read(path, signal="*").channels == NAMES[:-1]


def test_a_bundle_finds_whatever_it_was_trained_on(path):
    for signal in (None, "*"):
        assert read(path, signal=signal, hint=ReadHint(NAMES[::-1])).channels == NAMES[::-1]
    assert read(path, hint=ReadHint((), 6)).channels == NAMES
    assert read(path, hint=ReadHint((), 2)).channels == ("C3", "C4")


def test_a_bundle_finds_a_channel_that_counts_as_a_clock(tmp_path):
    np.savez(tmp_path / "r.npz", signal=np.c_[VALUES[:, 0], range(200)], rate=100, channels=["C3", "counter"])
    assert read(tmp_path / "r.npz", hint=ReadHint(("C3", "counter"))).channels == ("C3", "counter")


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        ("sample_ecog.edf", {"EKGL", "EKGR"}),
        ("test_utf8_annotations.edf", {"ECG"}),
        ("test_NO.vhdr", {"EMGleft", "EMGright"}),
        ("raw_v73.mat", {"HEOG"}),
        ("test_1ch.gdf", set()),  # its only channel is an ECG
    ],
)
def test_real_files_lose_only_their_other_channels(shared_data, name, left_out):
    path = shared_data / "formats" / name
    every_channel = read(path, signal="*trial" if name.endswith(".mat") else "signal").channels
    assert set(every_channel) - set(read(path).channels) == left_out
