"""Models that were trained elsewhere give their own numbers as bundles."""

import numpy as np
import onnx
import pytest
import torch
from decoders import evoked, gestures, reaches
from mne.decoding import Vectorizer
from onnx import helper
from scipy.signal import butter, sosfilt
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from torch import nn
from window_networks import Attending, LogPower, Tcn, on_windows, seeded

from cortedge import Decoder, InputError
from cortedge.device.bundle import Bundle
from cortedge.device.markers import MarkerDecoder
from cortedge.device.predict import predict
from cortedge.export import import_model
from cortedge.export.graph import Builder
from cortedge.export.importing.like import unlabelled
from cortedge.export.importing.preprocessing import BandPass, preprocessed, preprocessing
from cortedge.export.importing.settings import ImportSettings
from cortedge.recordings import Recording
from cortedge.train.layers.filters import Difference
from cortedge.train.layers.step import Chain

CHANNELS, SAMPLES, STRIDE, NAMES = 6, 125, 10, ["a", "b", "c"]
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # PyTorch's older exporter


def noise(seed, seconds=12):
    return np.random.default_rng(seed).normal(size=(250 * seconds, CHANNELS)).astype(np.float32)


@pytest.fixture
def like(tmp_path):
    Recording(noise(0), 250).save(tmp_path / "like.npz")
    return tmp_path / "like.npz"


def assert_gives(bundle, signal, expected, backends=("onnx", "tflite")):
    """`expected` holds the last rows."""
    for backend in backends:
        rows = Decoder.open(bundle, backend, "float32").push(signal)[-len(expected) :]
        assert np.abs(rows - expected).max() < min(1e-4, 1e-2 * expected.std(axis=0).min()), backend


@pytest.mark.parametrize(
    ("network", "opset", "reused"),
    [
        (seeded(Tcn, CHANNELS, 3), 20, True),
        (seeded(LogPower, CHANNELS, SAMPLES, 3), 13, True),
        (seeded(Attending, CHANNELS, 3), 17, False),
    ],
    ids=["tcn", "log-power", "attention"],
)
def test_an_onnx_file_matches_pytorch_in_both_back_ends(cli, tmp_path, like, network, opset, reused):
    path, out = tmp_path / "net.onnx", tmp_path / "net.cortedge"
    example = (torch.zeros(1, CHANNELS, SAMPLES),)
    open_batch = {"input_names": ["samples"], "dynamic_axes": {"samples": {0: "batch"}}}
    torch.onnx.export(network, example, path, dynamo=False, opset_version=opset, **open_batch)
    result = cli("import", path, "--like", like, "--outputs", *NAMES, "--out", out, "--json").json
    assert_gives(out, noise(1), on_windows(network, noise(1), SAMPLES, STRIDE))
    assert (result["reuse"]["multiply_adds"] < result["reuse"]["window_multiply_adds"] / 5) == reused
    assert "Pad" not in (result["reuse"]["stopped_by"] or "")
    graph = onnx.load_from_string(Bundle.open(out).read("int8.onnx"))
    assert [opset.version for opset in graph.opset_import] == [18]

    decoder = Decoder.open(out)
    decoder.push(noise(2))
    assert decoder.warm and not any(verdict.held for verdict in decoder.verdicts)
    decoder.push(50 * noise(3, 1))
    assert decoder.verdict.held


def test_a_module_is_preprocessed_inside_its_graph_and_left_as_it_was(tmp_path):
    class ChannelsLast(Tcn):
        def forward(self, x):
            return super().forward(x[:, 0].transpose(1, 2))

    network, signal = seeded(ChannelsLast, CHANNELS, 3, width=24).train(), 1e-5 * noise(0) + 3e-4
    options = {"reference": ["average"], "band_hz": [4, 40], "scale": 1e5, "softmax": True}
    options |= {"input_axes": "batch,1,samples,channels", "samples": SAMPLES, "stride_ms": 20}
    result = import_model(network, Recording(signal, 250), tmp_path / "b", outputs=NAMES, settings=options)
    assert network.training
    assert result["weight_bytes"] < result["stages"]["float32"]["weight_bytes"] / 2

    referenced = signal.astype(float) - signal.mean(axis=1, keepdims=True, dtype=float)
    filtered = sosfilt(
        butter(4, [4, 40], "bandpass", fs=250, output="sos"), referenced - referenced[0], axis=0
    )
    expected = on_windows(lambda x: Tcn.forward(network, x).softmax(1), 1e5 * filtered, SAMPLES, 5)
    assert_gives(tmp_path / "b", signal, expected)
    assert Decoder.open(tmp_path / "b").manifest.heads[0].classes == tuple(NAMES)


@pytest.mark.parametrize(
    ("band_hz", "rate_hz", "block"), [((0.1, 30), 2000, 80), ((8, 12), 250, 1), ((20, 450), 1000, 40)]
)
def test_the_band_pass_is_scipys_even_on_a_large_offset(band_hz, rate_hz, block):
    signal = noise(0, 80) + np.float32(20_000)
    layers = Chain([Difference(CHANNELS), BandPass(CHANNELS, block, band_hz, rate_hz)])
    sections = butter(4, band_hz, "bandpass", fs=rate_hz, output="sos")
    expected = sosfilt(sections, signal.astype(float) - signal[0], axis=0)
    assert np.abs(layers.stream(signal, block) - expected).max() < 1e-4 * expected.std()


@pytest.mark.parametrize("options", [{"band_hz": (8, 30)}, {"standardise": True}])
def test_a_reference_adds_no_rounding_from_offsets_that_are_removed_anyway(options):
    signal = 10 * noise(0) + np.float32([62_000, 49_000, -17_000, 25_000, 2400, 13_000])  # as from an OpenBCI
    data = unlabelled(Recording(signal, 250), STRIDE, NAMES)
    layers, _ = preprocessing(ImportSettings(reference=("average",), **options), data)
    expected = signal - signal.mean(axis=1, keepdims=True, dtype=float)
    if "band_hz" in options:
        expected = sosfilt(butter(4, [8, 30], "bandpass", fs=250, output="sos"), expected - expected[0], 0)
    else:
        expected = (expected - expected.mean(axis=0)) / expected.std(axis=0)
    assert np.abs(preprocessed(layers, data)[0] - expected).max() < 1e-5 * expected.std()


def test_a_model_with_state_runs_as_a_step_function(cli, tmp_path, like):
    class Stepping(nn.Module):
        def __init__(self):
            super().__init__()
            self.lstm = nn.LSTM(CHANNELS, 3, batch_first=True)

        def forward(self, x, hidden, cell):
            rows, state = self.lstm(x, (hidden, cell))
            return rows, *state

    network, state = seeded(Stepping), (torch.zeros(1, 1, 3), torch.zeros(1, 1, 3))
    torch.onnx.export(network, (torch.zeros(1, 5, CHANNELS), *state), tmp_path / "m.onnx", dynamo=False)
    command = ["import", tmp_path / "m.onnx", "--like", like, "--outputs", *NAMES, "--out", tmp_path / "b"]
    command += ["--input-axes", "batch,samples,channels"]
    assert "--output-axes" in cli(*command, code=2).err
    command += ["--output-axes", "batch,samples,outputs"]
    assert "Leave out --stride-ms" in cli(*command, "--stride-ms", 40, code=2).err
    assert "its state every 5 samples" in cli(*command, "--scale", 2).out
    with torch.no_grad():
        expected = network(torch.tensor(2 * noise(1))[None], *state)[0][0, 4::5].numpy()
    assert_gives(tmp_path / "b", noise(1), expected)


def test_an_operator_that_cannot_be_lowered_gives_an_onnx_only_bundle(cli, tmp_path, like):
    builder = Builder()
    square = builder.add("Reshape", builder.input("x", (1, CHANNELS, 2)), [1, 3, 2, 2])
    onnx.save(builder.finish(builder.add("Det", square), "y", (1, 3)), tmp_path / "m.onnx")
    said = cli(
        "import", tmp_path / "m.onnx", "--like", like, "--outputs", *NAMES, "--out", tmp_path / "b"
    ).out
    assert "no TFLite graph" in said and "Det" in said
    expected = on_windows(lambda x: x.reshape(-1, 3, 2, 2).det(), noise(1), 2, STRIDE)
    assert_gives(tmp_path / "b", noise(1), expected, ["onnx", "auto"])
    with pytest.raises(InputError, match=r"Det.*--backend onnx"):
        Decoder.open(tmp_path / "b", "tflite")


def determinants(factors):
    """A model that imports quickly, as it has no TFLite graph."""
    builder = Builder()
    squares = builder.add("Reshape", builder.input("x", (1, CHANNELS, 2)), [1, 3, 2, 2])
    return builder.finish(builder.add("Mul", builder.add("Det", squares), np.float32(factors)), "y", (1, 3))


def test_a_small_output_keeps_its_range_beside_a_large_one(tmp_path):
    onnx.save(determinants([1000, 0.01, 0]), tmp_path / "m.onnx")
    result = import_model(tmp_path / "m.onnx", Recording(noise(0), 250), tmp_path / "b", outputs=NAMES)
    rows = Decoder.open(tmp_path / "b", precision="float32").push(noise(0))
    assert result["outputs"]["b"] == pytest.approx([rows[:, 1].min(), rows[:, 1].max()])
    assert np.ptp(result["outputs"]["c"]) > 0


@pytest.mark.parametrize("stuck_at", [np.nan, 1e9])
def test_a_dead_target_still_leaves_each_output_a_range(tmp_path, stuck_at):
    onnx.save(determinants([1, 2, 3]), tmp_path / "m.onnx")
    target = noise(1)[:, :3]
    target[:, 1] = stuck_at
    like = Recording(noise(0), 250, target=target, target_names=tuple(NAMES))
    result = import_model(tmp_path / "m.onnx", like, tmp_path / "b", outputs=NAMES)
    assert all(low < high for low, high in result["outputs"].values())


def test_import_says_in_which_units_the_model_is_fed(cli, tmp_path):
    onnx.save(determinants([1, 2, 3]), tmp_path / "m.onnx")
    Recording(20 * noise(0), 250, units=("µV",) * CHANNELS).save(tmp_path / "like.npz")
    command = ["import", tmp_path / "m.onnx", "--like", tmp_path / "like.npz", "--out", tmp_path / "b"]
    said = cli(*command, "--outputs", *NAMES, "--scale", 0.1, "--softmax")
    assert "is in µV" in said.out and "spread of 2 " in said.out
    assert "hardly" not in said.err
    assert "hardly change" in cli(*command, "--outputs", *NAMES, "--scale", 1e-4, "--softmax").err


def cut_trials(labels, **fields):
    events = np.arange(len(labels)) * 2
    signal = noise(0)[: 2 * len(labels)]
    return Recording(signal, 250, event_samples=events, event_labels=labels, trial_samples=2, **fields)


def test_outputs_that_are_named_after_targets_make_no_trial_classifier(tmp_path):
    onnx.save(determinants([1, 2, 3]), tmp_path / "m.onnx")
    like = cut_trials(["left", "right"] * 50, target=noise(1)[:200, :3], target_names=NAMES)
    result = import_model(tmp_path / "m.onnx", like, tmp_path / "b", outputs=NAMES, settings={"stride_ms": 8})
    assert Bundle.open(tmp_path / "b").manifest.window is None
    assert result["stages"]["float32"]["score"]["r"] is not None


@pytest.mark.parametrize(("labels", "is_last"), [(NAMES * 30, True), (sorted(NAMES * 30), False)])
def test_scored_trials_are_called_the_last_only_if_they_are(cli, tmp_path, labels, is_last):
    onnx.save(determinants([1, 2, 3]), tmp_path / "m.onnx")
    cut_trials(labels).save(tmp_path / "like.npz")
    command = ["import", tmp_path / "m.onnx", "--like", tmp_path / "like.npz", "--out", tmp_path / "b"]
    said = cli(*command, "--outputs", *NAMES, "--test-fraction", 0.3, "--stride-ms", 8).out
    assert ("recording's last 27 trials" in said) == is_last
    assert ("end of each class" in said) != is_last


def test_a_classifier_with_one_output_is_imported_without_a_score(cli, tmp_path):
    builder = Builder()
    square = builder.add("Slice", builder.input("x", (1, CHANNELS, 2)), [0], [2], [1])
    onnx.save(builder.finish(builder.add("Sigmoid", builder.add("Det", square)), "y", (1,)), tmp_path / "m")
    Recording(noise(0), 250, target=np.arange(3000) // 100 % 3).save(tmp_path / "like.npz")
    command = ["import", tmp_path / "m", "--like", tmp_path / "like.npz", "--out", tmp_path / "b"]
    assert "give --window" in cli(*command, "--outputs", "1").err
    assert "one output for each class" in cli(*command, "--outputs", "1", "--window", 0, 0.008).err


def test_a_file_may_list_its_operators_in_any_order(tmp_path):
    model = determinants([1, 2, 3])
    model.graph.node.reverse()
    onnx.save(model, tmp_path / "m.onnx")
    import_model(tmp_path / "m.onnx", Recording(noise(0), 250), tmp_path / "b", outputs=NAMES)
    expected = on_windows(lambda x: x.reshape(-1, 3, 2, 2).det(), noise(1), 2, STRIDE) * [1, 2, 3]
    assert_gives(tmp_path / "b", noise(1), expected, ["onnx"])


def test_a_branch_may_read_a_reused_value(tmp_path):
    builder = Builder()
    features = builder.add(
        "Conv", builder.input("x", (1, CHANNELS, 50)), noise(5)[:18].reshape(3, CHANNELS, 6)
    )

    def branch(operator):
        node = helper.make_node(operator, [features, builder.constant([2])], [operator], keepdims=0)
        return helper.make_graph([node], operator, [], [helper.make_tensor_value_info(operator, 1, (1, 3))])

    rising = builder.add("Greater", builder.add("ReduceSum", "x", keepdims=0), np.float32(0))
    row = builder.add("If", rising, then_branch=branch("ReduceMax"), else_branch=branch("ReduceMin"))
    onnx.save(builder.finish(row, "y", (1, 3)), tmp_path / "m.onnx")
    result = import_model(tmp_path / "m.onnx", Recording(noise(0), 250), tmp_path / "b", outputs=NAMES)
    assert "If" in result["not_lowered"]
    assert result["reuse"]["multiply_adds"] < result["reuse"]["window_multiply_adds"]


def epochs(recording, samples):
    return np.array([recording.signal[event : event + samples].T for event in recording.event_samples])


@pytest.mark.parametrize("softmax", [True, False])
def test_a_linear_classifier_is_scored_on_its_trials(tmp_path, softmax):
    fitted_on, like = evoked(), evoked(60, seed=1)
    pipeline = make_pipeline(StandardScaler(), PCA(10, random_state=0), LogisticRegression(C=0.01))
    pipeline.fit(epochs(fitted_on, 155).reshape(200, -1), fitted_on.event_labels)
    options = {"trial_s": [0, 0.62], "softmax": softmax}
    with pytest.raises(InputError, match="in the order rare, usual"):
        import_model(pipeline, like, tmp_path / "b", outputs=["usual", "rare"], settings=options)
    result = import_model(pipeline, like, tmp_path / "b", outputs=["rare", "usual"], settings=options)
    assert result["tested_on"] == "48 trials"
    assert min(stage["score"]["accuracy"] for stage in result["stages"].values()) > 0.9

    rows = predict(Decoder.open(tmp_path / "b", precision="float32"), like).output
    probabilities = rows if softmax else torch.tensor(rows).softmax(1)
    expected = pipeline.predict_proba(epochs(like, 155).reshape(60, -1))
    np.testing.assert_allclose(probabilities, expected, atol=1e-4)
    on_markers = MarkerDecoder(Bundle.open(tmp_path / "b"), "onnx", "int8", ())
    assert np.ptp(on_markers.push(like.signal[:50])) == 0


def test_a_linear_regression_is_scored_on_the_targets_of_its_names(tmp_path, caplog):
    fitted_on, like = reaches(), reaches(seed=1)
    windows = np.lib.stride_tricks.sliding_window_view(fitted_on.signal, 4, axis=0)
    flatten = FunctionTransformer(lambda x: x.reshape(len(x), -1))
    pipeline = make_pipeline(flatten, Ridge(100)).fit(windows, fitted_on.target[3:, ::-1])
    result = import_model(pipeline, like, tmp_path / "b", outputs=["vy", "vx"], settings={"samples": 4})
    scored = np.lib.stride_tricks.sliding_window_view(like.signal, 4, axis=0)[600 - 3 :]
    pairs = zip(pipeline.predict(scored).T, like.target[600:, ::-1].T, strict=True)
    expected = np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs])
    assert result["stages"]["float32"]["score"]["r"] == pytest.approx(expected, abs=1e-4)
    assert result["outputs"]["vx"] == pytest.approx([like.target[:, 0].min(), like.target[:, 0].max()])


def test_a_pipeline_of_mne_takes_cut_trials_whole(tmp_path):
    like = cut_trials(["left", "right"] * 50)
    pipeline = make_pipeline(Vectorizer(), LogisticRegression()).fit(epochs(like, 2), like.event_labels)
    # This refusal comes only once the pipeline has run on its windows, and spares the test an export.
    with pytest.raises(InputError, match=r"gives \(1, 2\), but --outputs has 3"):
        import_model(pipeline, like, tmp_path / "b", outputs=NAMES, settings={"stride_ms": 8})


def test_a_pipeline_whose_scores_would_get_the_wrong_names_is_refused(tmp_path):
    like, windows = Recording(noise(0), 250), noise(1)[:90]
    codes = LogisticRegression().fit(windows, [1.0, 2.0] * 45)  # as they come from a MATLAB file
    with pytest.raises(InputError, match="in the order 1, 2"):
        import_model(codes, like, tmp_path / "b", outputs=["2", "1"])
    pairs = SVC(kernel="linear", decision_function_shape="ovo").fit(windows, NAMES * 30)
    with pytest.raises(InputError, match="highest score"):
        import_model(pairs, like, tmp_path / "b", outputs=NAMES)


def test_a_pipeline_that_is_not_linear_is_refused(tmp_path):
    recording = gestures()
    log_variance = FunctionTransformer(lambda x: np.log(x.var(axis=2)))
    pipeline = make_pipeline(log_variance, LogisticRegression()).fit(
        epochs(recording, 50), recording.event_labels
    )
    with pytest.raises(InputError, match="not linear"):
        import_model(pipeline, recording, tmp_path / "b", outputs=pipeline.classes_, settings={"samples": 50})
    assert not (tmp_path / "b").exists()
