"""BIDS sidecars, inherited and respelled; ASCII BrainVision; and bad spans in both."""

import numpy as np
import pytest
from lab_writers import write_edf

from cortedge.errors import InputError
from cortedge.recordings import read

RAMP = np.arange(400)
VALUES = np.stack([RAMP, -RAMP], axis=1) / 4
EVENTS = "onset\tduration\ttrial_type\n0.5\t0\tleft\n1.5\t0.25\tBAD_jaw\n2.5\tn/a\tright\n"
CHANNELS = "name\ttype\tstatus\nC3\tEEG\tgood\n01\tEEG\tbad\narm\tEMG\tgood\n"


def write_run(root, modality="eeg"):
    (folder := root / "sub-1" / modality).mkdir(parents=True)
    signals = {(name, "uV"): RAMP for name in ("C3", "01", "arm")}
    return write_edf(folder / f"sub-1_task-a_run-1_{modality}.edf", signals, 4)


def nan_rows(recording):
    return np.flatnonzero(np.isnan(recording.signal).all(axis=1)).tolist()


@pytest.mark.parametrize(
    "respell",
    [
        str.encode,
        lambda text: text.replace("\t", ";").replace(".", ",").encode("utf-16"),
        lambda text: text.replace("\t", " , ").replace("\n", "\r\n\r\n").encode(),
        lambda text: (
            "Exported table\n" + text.partition("\n")[0].upper() + text[text.index("\n") :]
        ).encode(),
    ],
)
def test_sidecars_are_read_as_any_table_is(tmp_path, respell):
    path = write_run(tmp_path)
    for kind, text in (("events", EVENTS), ("channels", CHANNELS)):
        path.with_name(f"sub-1_task-a_run-1_{kind}.tsv").write_bytes(respell(text))
    recording = read(tmp_path)
    assert (recording.channels, recording.bad_channels) == (("C3", "01"), ("01",))
    assert (recording.event_samples.tolist(), recording.event_labels) == ([50, 250], ("left", "right"))
    assert nan_rows(recording) == list(range(150, 175))


def test_the_nearest_sidecar_that_fits_applies(tmp_path):
    path = write_run(tmp_path / "set")
    for name, labels in (
        ("task-a_events.tsv", ()),  # above the data set
        ("set/task-b_events.tsv", ()),
        ("set/task-a_events.tsv", ("2",)),
        ("set/sub-1/sub-1_task-a_events.tsv", ("3",)),
    ):
        (tmp_path / name).write_text(f"onset\tvalue\n1\t{labels[0] if labels else 9}\n")
        assert read(path).event_labels == labels
    (tmp_path / "set/sub-1/sub-1_run-1_events.tsv").write_text(EVENTS)
    with pytest.raises(InputError, match="both apply"):
        read(path)
    path.with_name("sub-1_task-a_run-1_events.tsv").write_text("onset\tduration\ttrial_type\n")
    assert read(path).event_labels == ()


def test_an_emg_recording_gives_its_emg_channels(tmp_path):
    write_run(tmp_path, "emg")
    (tmp_path / "task-a_channels.tsv").write_text(CHANNELS.replace("EEG", "MISC"))
    assert read(tmp_path).channels == ("arm",)


def write_ascii(folder, lines, orientation, decimal=".", markers=""):
    (folder / "r.dat").write_text("title\n" + "\n".join(lines).replace(".", decimal) + "\n\n")
    (folder / "r.vmrk").write_text(markers)
    (folder / "r.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=r.dat\n"
        "DataFormat=ASCII\n"
        f"DataOrientation={orientation}\nNumberOfChannels=2\nSamplingInterval=10000\n[ASCII Infos]\n"
        f"DecimalSymbol={decimal}\nSkipLines=1\nSkipColumns=1\n[Channel Infos]\nCh1=C3,,1,uV\nCh2=C 4,,2,uV\n"
    )
    return folder / "r.vhdr"


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_ascii_brainvision(tmp_path, orientation, decimal):
    rows = zip(("C3", "C 4"), VALUES.T, strict=True) if orientation == "VECTORIZED" else enumerate(VALUES)
    lines = ["\t".join(map(str, [first, *values])) for first, values in rows]
    recording = read(write_ascii(tmp_path, lines, orientation, decimal))
    np.testing.assert_allclose(recording.signal, VALUES * [1, 2], rtol=1e-6)
    lines[-1] = lines[-1].rpartition("\t")[0]
    with pytest.raises(InputError, match="cut short"):
        read(write_ascii(tmp_path, lines, orientation, decimal))


def test_a_bad_interval_in_brainvision_is_no_class(tmp_path):
    markers = "Mk1=Bad Interval,UserDefined,11,3,0\nMk2=Stimulus,S  1,51,1,0\nMk3=Comment,BAD_x,101,2,0\n"
    recording = read(write_ascii(tmp_path, ["0 1 2"] * 400, "MULTIPLEXED", markers=markers))
    assert (recording.event_labels, nan_rows(recording)) == (("Stimulus/S  1",), [10, 11, 12, 100, 101])


def test_a_stray_mark_does_not_change_a_channel_type(tmp_path):
    write_run(tmp_path)
    (tmp_path / "task-a_channels.tsv").write_text(CHANNELS.replace("EEG", "eeg.", 1))
    assert read(tmp_path).channels == ("C3", "01")
