from dataclasses import replace

import numpy as np
import pytest
from decoders import fingers

from cortedge.errors import InputError
from cortedge.train.data.settings import Settings
from cortedge.train.data.task import continuous_dataset
from cortedge.train.evaluation.scores import score
from cortedge.train.layers.atrous import AtrousPower
from cortedge.train.layers.chains.cost import int8_bytes
from cortedge.train.layers.step import Chain
from cortedge.train.models.table import settings_for
from cortedge.train.training import fit


def fitted(model, recording=None, **choices):
    settings = settings_for(model, {"max_features": 20, "screen": 200, **choices})
    data = continuous_dataset([recording or fingers()], settings)
    return fit(model, data, settings, seed=0)


def outputs(result, recording=None):
    recording = recording or fingers()
    return result.network.stream(recording.signal[: round(20 * recording.rate_hz)])


@pytest.mark.parametrize("preset", [{}, {"preset": "paper"}])
def test_the_network_starts_at_the_lassolars_solution(preset):
    linear = outputs(fitted("lars", **preset))
    assert np.abs(outputs(fitted("atrous-lstm", epochs=0, **preset)) - linear).max() < 1e-4 * linear.std()


def test_a_fine_tuning_that_only_harms_leaves_the_start():
    ruined = fitted("atrous-lstm", epochs=2, learning_rate=1.0, averaging=0.0)
    history = ruined.details.history
    assert history.best_epoch == 0 and min(history.validation_loss[1:]) > history.validation_loss[0]
    start = outputs(fitted("lars"))
    assert np.abs(outputs(ruined) - start).max() < 1e-3 * start.std()


def test_fine_tuning_lowers_the_validation_loss():
    losses = fitted("atrous-lstm", epochs=10).details.history.validation_loss
    assert min(losses) < 0.99 * losses[0]


def test_the_validation_part_is_trained_on_in_the_end():
    target = fingers().target.copy()
    target[-len(target) // 5 :] += 10
    shifted = replace(fingers(), target=target)
    assert outputs(fitted("atrous-lstm", shifted, epochs=1), shifted).mean() > 0.5
    assert outputs(fitted("atrous-lstm", shifted, epochs=1, refit=False), shifted).mean() < 0.5


def test_the_size_of_the_validation_movements_does_not_choose_the_epoch():
    target = fingers().target.copy()
    target[-len(target) // 5 :] *= 0.1  # so that every movement there is overshot
    usual = fitted("atrous-lstm", epochs=5).details.history
    overshot = fitted("atrous-lstm", replace(fingers(), target=target), epochs=5).details.history
    assert overshot.best_epoch == usual.best_epoch > 1


def test_the_paper_preset_leaves_the_tanh_unsaturated():
    layers = list(fitted("lars", preset="paper").network)
    place = next(index for index, layer in enumerate(layers) if isinstance(layer, AtrousPower))
    signal = Chain(layers[:place]).stream(fingers().signal[:20_000], 40)
    once, twice = (np.expm1(layers[place].stream(factor * signal)).mean(axis=0) for factor in (1, 2))
    assert (twice / once).min() > 1.8


def test_pruning_removes_tensors_and_leaves_the_outputs():
    result = fitted("lars", max_filters=4096)
    np.testing.assert_allclose(outputs(result), result.dense.stream(fingers().signal[:20_000]), atol=1e-4)
    assert int8_bytes(result.network) < int8_bytes(result.dense) / 3


def test_the_filter_budget_holds():
    layers = list(fitted("lars", max_filters=5).network)
    place = next(index for index, layer in enumerate(layers) if isinstance(layer, AtrousPower))
    assert layers[place - 1].weight.shape == (12, 5)


def test_the_size_budget_holds_or_is_refused():
    assert int8_bytes(fitted("atrous-lstm", epochs=0).network) > 18_000
    assert int8_bytes(fitted("atrous-lstm", epochs=0, max_kb=18).network) <= 18_000
    with pytest.raises(InputError, match="Raise --max-kb"):
        fitted("lars", max_kb=1)


def test_the_amplitude_unit_does_not_matter():
    volts = replace(fingers(), signal=fingers().signal * 2.0**-20)
    np.testing.assert_allclose(outputs(fitted("lars", volts), volts), outputs(fitted("lars")), atol=1e-3)


@pytest.mark.parametrize(("rate_hz", "stride"), [(256, 10), (1024, 41), (4800, 192)])
def test_any_rate_decodes(rate_hz, stride):
    recording = fingers(rate_hz=float(rate_hz))
    network = fitted("lars", recording.crop(0, 60 * rate_hz)).network
    test = continuous_dataset([recording], Settings()).split(0.25)[1]
    assert network.stride == stride
    assert score(test.outputs_of(network.stream), test.targets).r > 0.2


def test_only_non_negative_targets_get_the_relu():
    first = fingers().target[:, 0]
    target = np.column_stack([np.maximum(first - np.median(first), 0), first - first.mean()])
    *_, last = fitted("lars", replace(fingers(), target=target, target_names=("a", "b"))).network
    far_below = last.stream(np.full((1, 2), -100.0))[0]
    assert far_below[0] == 0 and far_below[1] < target[:, 1].min()


def test_bad_channels_have_no_effect():
    signal = fingers().signal.copy()
    signal[:, 0] = 7
    signal[30_000:31_000, 1] += np.random.default_rng(0).normal(0, 1e4, 1000)
    result = fitted("lars", replace(fingers(), signal=signal, bad_channels=fingers().channels[2:3]))
    reasons = [result.details.bad_channels[name] for name in fingers().channels[:3]]
    assert reasons == ["flat", "bursts of noise", "marked bad in the file"]
    signal[:, :3] = np.random.default_rng(1).normal(0, 1e3, (len(signal), 3))
    assert np.array_equal(outputs(result, replace(fingers(), signal=signal)), outputs(result))
