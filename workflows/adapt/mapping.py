"""Elango's two steps: learn an affine map into a frozen network, then optionally fine-tune everything."""

import copy
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ...settings import setting
from ...train.data.dataset import Dataset
from ...train.fitting.adam import History, continue_adam, fit_adam, validation_loss
from ...train.fitting.batches import batches_for
from ...train.fitting.losses import loss_for
from ...train.fitting.networks import supervised, validation_part
from ...train.fitting.schedule import Schedule
from ...train.layers.basic import Linear
from ...train.layers.chains.apply import apply_layers
from ...train.layers.chains.folding import fold
from ...train.layers.rnn import set_rnn_window
from ...train.layers.step import Branches, Chain, State, Step
from ...types import Floats
from .scaling import restaged, split_stage
from .starts import by_tuning, same_channels

_FEWEST_TO_VALIDATE = 10  # trials of the rarest class


@dataclass(frozen=True)
class TransferSettings(Schedule):
    learning_rate: float = setting(
        0.02,
        "the map's learning rate, before it is divided by the square root of the number of new channels",
        1e-8,
        1,
    )
    fine_rate: float = setting(
        0.01, "the learning rate in fine-tuning, as a share of each tensor's root mean square", 1e-8, 1
    )
    weight_decay: float = setting(
        1.0, "how strongly the map is drawn towards its start, and fine-tuned weights towards zero", 0, 100
    )
    epochs: int = setting(30, low=0, high=100_000)
    patience: int = setting(6, low=1, high=100_000)
    batch: int = setting(32, low=1, high=4096)
    sequence_steps: int = setting(30, low=1, high=10_000)
    min_updates: int = setting(4, low=1, high=10_000)


@dataclass(frozen=True)
class Transferred:
    network: Chain
    weight: Floats  # (new channels, old inputs), between standardised signals
    sources: list[int]  # the old channel behind each old input
    start: str
    history: History


class _Map(Step):
    """`x @ (start + change) + bias`. Weight decay draws it to its start, and not to zero."""

    def __init__(self, start: Floats) -> None:
        super().__init__(inputs=len(start))
        self.start = torch.tensor(start, dtype=torch.float32)
        self.change = nn.Parameter(torch.zeros(start.shape))
        self.bias = nn.Parameter(torch.zeros(start.shape[1]))

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        return x @ (self.start + self.change) + self.bias, state

    def as_linear(self) -> Linear:
        return Linear.of((self.start + self.change).detach().numpy(), self.bias.detach().numpy())


def _fit(
    network: Chain,
    rates: dict[nn.Parameter, float],
    data: Dataset,
    parts: tuple[Dataset, Dataset | None],
    settings: TransferSettings,
    burn_in: int,
    seed: int,
) -> tuple[Chain, History]:
    """Fit the parameters in `rates` on `data`, whose training and validation `parts` are given.

    `network` is left at its best epoch, so that a later fit can validate on the same part. The copy that is
    returned has gone on with all the data.
    """
    training, validation = parts
    window = training.longest_strides if training.window else None
    set_rnn_window(network, window, None)
    batches = batches_for(supervised(training, network), settings, burn_in, seed)
    rates, loss = dict.fromkeys(network.parameters(), 0.0) | rates, loss_for(training)
    history = fit_adam(network, batches, validation, loss, settings, rates)
    final, final_rates = copy.deepcopy((network, rates))
    batches = batches_for(supervised(data, final), settings, burn_in, seed)
    continue_adam(final, batches, history, loss, settings, final_rates)
    for fitted in (network, final):
        set_rnn_window(fitted, None, window)
    return final, history


def transfer(
    network: Chain,
    old: Dataset,
    new: Dataset,
    settings: TransferSettings,
    burn_in: int,
    seed: int,
    fine_tune: bool,
) -> list[Transferred]:
    """Return the network with its map learnt, and if asked also fine-tuned. `old` is its training data."""
    parts = split_stage(copy.deepcopy(network))
    stage = restaged(parts.stage, old, new)
    scarce = new.window and new.targets.sum(axis=0).min() < _FEWEST_TO_VALIDATE
    fraction = 0 if scarce else settings.validation_fraction
    staged = apply_layers(new, *stage)
    training, validation = validation_part(staged, fraction)
    same = same_channels(old, new, parts.sources)
    noise = np.random.default_rng(seed).normal(size=(new.width, len(parts.sources))) / new.width**0.5
    starts = {"random": noise} if same is None else {"the same channels": same}
    starts |= by_tuning(apply_layers(old, *parts.stage), training)
    judged_on, loss = validation or training, loss_for(training)
    start = min(
        starts, key=lambda name: validation_loss(Chain([_Map(starts[name]), *parts.rest]), judged_on, loss)
    )
    affine = _Map(starts[start])
    body = Chain([affine, *parts.rest])
    rates = dict.fromkeys(affine.parameters(), new.width**-0.5)

    def fit_and_fold() -> Transferred:
        final, history = _fit(body, rates, staged, (training, validation), settings, burn_in, seed)
        learnt_map, *rest = final
        assert isinstance(learnt_map, _Map)
        first = learnt_map.as_linear()
        whole = Chain([*stage, *(fold(first, rest) or [first, *rest])])
        return Transferred(whole, first.weight.detach().numpy(), parts.sources.tolist(), start, history)

    results = [fit_and_fold()]
    if fine_tune:
        share = settings.fine_rate / settings.learning_rate
        for parameter in Chain(parts.rest).parameters():
            rates[parameter] = share * float(parameter.detach().square().mean().sqrt())
        results.append(fit_and_fold())
    return results


def _read_outs(layers: list[Step]) -> list[Linear]:
    """Find the last linear layer, or that of each member of an ensemble."""
    for layer in reversed(layers):
        if isinstance(layer, Linear):
            return [layer]
        if isinstance(layer, Branches) and layer.average:
            return [read_out for chain in layer.chains for read_out in _read_outs(list(chain))]
    return []


def random_control(
    network: Chain, old: Dataset, settings: TransferSettings, burn_in: int, seed: int
) -> Chain | None:
    """The thesis's control (fig. 4.1 B): random hidden weights, and only the read-out fitted to the old data.

    None for a network without hidden weights.
    """
    parts = split_stage(copy.deepcopy(network))
    body = Chain(parts.rest)
    trained = {parameter: 1.0 for layer in _read_outs(parts.rest) for parameter in layer.parameters()}
    hidden = [
        parameter for parameter in body.parameters() if parameter not in trained and parameter.ndim == 2
    ]
    if not (hidden and trained):
        return None
    with torch.no_grad():
        for weight in hidden:
            weight.normal_(0, float(weight.std()) if weight.numel() > 1 else 1)
    staged = apply_layers(old, *parts.stage)
    split = validation_part(staged, settings.validation_fraction)
    final, _ = _fit(body, trained, staged, split, settings, burn_in, seed)
    return Chain([*parts.stage, *final])
