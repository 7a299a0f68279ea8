"""`cortedge connectivity`, as a user runs it."""

import numpy as np
import pytest

from cortedge.recordings import Recording
from cortedge.recordings.simulate.sources import simulate_mvar

NOISE = np.random.default_rng(0).normal(size=(3000, 3))


def test_it_writes_arrays_and_a_page_for_an_unlabelled_recording_with_faults(cli, tmp_path):
    truth = simulate_mvar(8000, sources=3, channels=5, seed=2)
    signal = truth.recording.signal.repeat(2, axis=0) + 100
    signal[:, 4], signal[5000:5100] = 7, np.nan
    Recording(signal, 500, channels=("a", "b", "c", "$d^{$", "<script>")).save(tmp_path / "in.npz")
    result = cli(
        "connectivity", tmp_path / "in.npz", "--out", tmp_path / "out", "--set", "updates=4", "--json"
    ).json
    assert (result["sources"], result["rate_hz"], result["bad_channels"]) == (3, 250, {"<script>": "flat"})
    assert all(link["from"] != link["to"] for link in result["links"])
    assert result["held_out"]["time-varying"]["rms"] < result["held_out"]["fixed"]["rms"]

    with np.load(result["arrays"]) as saved:
        assert saved["format_version"] == 1
        assert not saved["unmixing"][4].any()
        assert not np.isin(saved["samples"], range(5000, 5100)).any()
        coefficients = saved["offset"] + np.tensordot(saved["states"], saved["read_out"], 1)
        assert np.allclose(coefficients[: saved["training_rows"]].std(axis=0), saved["spread"], atol=1e-3)
        most = result["varying"][0]
        course = coefficients[:, most["to"], most["lag"] - 1, most["from"]]
        assert abs(np.corrcoef(course, truth.recording.target[saved["samples"] // 2, 0])[0, 1]) > 0.8
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("<img") == 6
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_trials_need_no_held_out_part(cli, tmp_path):
    np.savez(tmp_path / "in.npz", trials=NOISE.reshape(100, 30, 3), labels=np.arange(100) % 2, rate=50)
    out = cli(
        "connectivity",
        tmp_path / "in.npz",
        "--out",
        tmp_path / "out",
        "--set",
        "updates=2",
        "--test-fraction",
        0,
    ).out
    assert "3 sources at 50 Hz" in out
    assert "held-out" not in out.lower()


def test_a_held_out_part_too_short_to_score_is_named(cli, tmp_path):
    Recording(NOISE, 250).save(tmp_path / "in.npz")
    flags = "--out", tmp_path / "out", "--set", "updates=0", "--test-fraction", 0.002
    assert "too short to score" in cli("connectivity", tmp_path / "in.npz", *flags).err


@pytest.mark.parametrize(
    ("signal", "flags", "message"),
    [
        (NOISE[:200], [], "Record for longer"),
        (NOISE[:3], [], "under a second"),
        (NOISE[:100], [], "under a second"),
        (NOISE * np.nan, [], "--signal"),
        (NOISE[:, [0, 0]], [], "two channels that vary and differ"),
        (np.zeros((1_000_001, 2)), [], "limit of 1,000,000"),
        (NOISE, ["--set", "sources=33"], "from 2 to 32"),
        (NOISE, ["--test-fraction", "1"], "test fraction"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, tmp_path, signal, flags, message):
    Recording(signal, 250).save(tmp_path / "in.npz")
    assert message in cli("connectivity", tmp_path / "in.npz", "--out", tmp_path / "out", *flags, code=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["in.npz"]
