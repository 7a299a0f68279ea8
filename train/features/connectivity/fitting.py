"""Fit the connectivity model: a closed-form start, then Adam on the penalised loss."""

import copy

import numpy as np
import torch
from torch import Tensor

from ....errors import InputError
from ....progress import progress
from . import objective
from .fixed import Pieces, mvarica, principal_axes
from .model import Connectivity, Network
from .settings import ConnectivitySettings
from .start import starting_layers

MAX_SAMPLES = 1_000_000
_SAMPLES_A_WEIGHT = 10  # for each weight in one source's prediction
_TUNED_RATE_SHARE = 0.03  # faster, the units detune and the read-out learns the noise
_BATCH, _SEQUENCE_SAMPLES = 48, 32
_PENALISED_SAMPLES = 2000  # of the validation part, at which the penalties are measured
_VALIDATION_SHARE, _MAX_VALIDATION_SAMPLES, _CHECKS = 0.15, 10_000, 4


def split_at(pieces: Pieces, sample: int) -> tuple[Pieces, Pieces]:
    """What comes before that sample, and the rest, with the pieces laid end to end."""
    starts = np.cumsum([0, *map(len, pieces)])
    halves = [np.split(piece, [max(0, sample - start)]) for piece, start in zip(pieces, starts, strict=False)]
    return [early for early, _ in halves if len(early)], [late for _, late in halves if len(late)]


def check_size(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{samples:,} samples are over the connectivity model's limit of {MAX_SAMPLES:,}. "
            "Lower its rate, or use a shorter recording."
        )


def penalised_loss(
    errors: Tensor, coefficients: Tensor, unmixing: Tensor, settings: ConnectivitySettings, samples: int
) -> Tensor:
    """`errors` is (rows, sources). The lassos fall with the root of all training `samples`, as noise does."""
    power = coefficients.square().mean(dim=(0, 1))
    return torch.as_tensor(
        objective.log_cosh(errors).sum(dim=1).mean()
        + settings.orthonormality * objective.orthonormality(unmixing)
        + settings.smoothness * objective.smoothness(coefficients)
        + settings.group_lasso * objective.group_lasso(power) / samples**0.5
        + settings.hierarchical_group_lasso * objective.hierarchical_group_lasso(power) / samples**0.5
    )


@torch.no_grad()
def _validation_loss(
    network: Network, whitened: Pieces, settings: ConnectivitySettings, samples: int
) -> float:
    states = network.states(whitened)
    errors = torch.tensor(np.concatenate(list(map(network.errors, network.sources(whitened), states))))
    coefficients = network.coefficients(torch.tensor(np.concatenate(states)[None, -_PENALISED_SAMPLES:]))
    return float(penalised_loss(errors, coefficients, network.unmixing, settings, samples))


def _refine(
    network: Network, training: Pieces, validation: Pieces, settings: ConnectivitySettings
) -> dict[int, float]:
    """Run Adam on short sequences, keep the best checkpoint, and return the validation loss by update.

    Each sequence starts in the state in which the one before it last ended, so the GRU's memory can be far
    longer than a sequence.
    """
    samples = sum(map(len, training))
    losses = {0: _validation_loss(network, validation, settings, samples)}
    best_weights = copy.deepcopy(network.state_dict())
    if not settings.updates:
        return losses
    order = settings.max_order
    length = min(_SEQUENCE_SAMPLES, int(np.median([len(piece) for piece in training])) - order)
    places = [
        (index, start)
        for index, piece in enumerate(training)
        for start in range(order, len(piece) - length + 1, length)
    ]
    sequences = torch.tensor(
        np.array([training[index][start - order : start + length] for index, start in places])
    )
    initial = network.states(training)
    states = torch.tensor(np.array([initial[index][start] for index, start in places]))
    # Whether each sequence is followed by another of the same piece.
    continued = torch.tensor([start > order for _, start in places[1:]] + [False])

    # The more predictable the sources, the larger they are beside their residuals, and the more a step harms.
    rate = settings.learning_rate / max(1.0, float(sequences.std()))
    weight, bias = network.read_out.parameters()
    adam = torch.optim.Adam([network.unmixing, bias], rate)
    share = _TUNED_RATE_SHARE if settings.watched else 1
    adam.add_param_group({"params": [weight, *network.tracker.parameters()], "lr": rate * share})
    trainable = (network.tracker.fixed.T != 0).flatten() | (not settings.hold_order)
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1, 0, settings.updates)
    with progress("connectivity", settings.updates) as bar:
        for update in range(1, settings.updates + 1):
            batch = torch.randperm(len(places))[:_BATCH]
            errors, coefficients, final_states = network(sequences[batch], states[batch])
            has_next = continued[batch]
            states[batch[has_next] + 1] = final_states.detach()[has_next]
            adam.zero_grad()
            penalised_loss(errors.flatten(0, 1), coefficients, network.unmixing, settings, samples).backward()  # type: ignore[no-untyped-call]
            for tensor in (weight, bias):
                assert tensor.grad is not None
                tensor.grad *= trainable
            adam.step()
            schedule.step()
            bar.update()
            if update * _CHECKS % settings.updates < _CHECKS:  # true `_CHECKS` times, evenly spaced
                if (loss := _validation_loss(network, validation, settings, samples)) < min(losses.values()):
                    best_weights = copy.deepcopy(network.state_dict())
                losses[update] = loss
    network.load_state_dict(best_weights)
    return losses


def fit_connectivity(
    pieces: Pieces, rate_hz: float, settings: ConnectivitySettings, seed: int
) -> Connectivity:
    """Fit the model to `pieces` of zero-mean channels at `rate_hz`.

    The last samples are not fitted. They only choose among Adam's checkpoints.
    """
    order = settings.max_order
    check_size(total := sum(map(len, pieces)))
    validation_samples = min(round(_VALIDATION_SHARE * total), _MAX_VALIDATION_SAMPLES)
    training, validation = (
        [piece for piece in part if len(piece) > order + 1]
        for part in split_at(pieces, total - validation_samples)
    )
    channels = pieces[0].shape[1] if pieces else 2
    least = _SAMPLES_A_WEIGHT * max(order * min(settings.sources, channels), 20)
    if (rows := sum(len(piece) - order for piece in training)) < least or not validation:
        raise InputError(
            f"the connectivity model has {rows:,} samples at {rate_hz:g} Hz to learn from, in stretches "
            f"longer than its order of {order}. It needs {least:,}, and a stretch to validate on. Record for "
            "longer, or ask for fewer sources."
        )
    axes = principal_axes(training, settings.sources)
    whitening, rotation = mvarica([piece @ axes for piece in training], order, seed)
    whitening = np.asarray(axes @ whitening, np.float32)
    training = [piece @ whitening for piece in training]
    validation = [piece @ whitening for piece in validation]
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        sources = [piece @ rotation.astype(np.float32) for piece in training]
        network = Network(rotation, *starting_layers(sources, settings, rate_hz))
        return Connectivity(whitening, network, _refine(network, training, validation, settings))
