"""braindecode's EEGNet (Lawhern et al. 2018) and ShallowFBCSPNet (Schirrmeister et al. 2017).

The effort that they get, which is sized for one core:
- a causal band-pass, every second sample (125 or 128 Hz), and each channel standardised on the training part;
- random crops where the response is not locked in time, and at test the mean over evenly spaced crops;
- AdamW on a cosine schedule for the steps in `RECIPES`, on batches of 32 with the classes balanced;
- the weights with the least loss on the last fifth of each class's training trials, of ten checks;
- a fifth as many steps again on all the training trials, at a lower rate.
There is one seed, and no search over settings.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import torch
from braindecode.models import EEGNet, ShallowFBCSPNet
from torch.nn.functional import cross_entropy

from .signals import band_pass, windows

_BATCH, _CHECKS, _TEST_CROPS = 32, 10, 5
_LEARNING_RATE, _WEIGHT_DECAY = 5e-3, 1e-2
_CLIP_DEVIATIONS = 10


@dataclass(frozen=True)
class Recipe:
    band_hz: tuple[float, float]
    crop_share: float  # of a trial
    steps: int


RECIPES = {
    "imagery": Recipe((4, 38), 0.5, 600),
    "p300": Recipe((1, 20), 1.0, 400),
    "ssvep": Recipe((10, 45), 0.5, 300),
}


def eegnet(**sizes):
    """The published batch norm takes longer than these schedules to follow the weights."""
    return EEGNet(**sizes, batch_norm_momentum=0.1)


def shallow(**sizes):
    """The published lengths are for 250 Hz, so they are halved."""
    return ShallowFBCSPNet(**sizes, filter_time_length=13, pool_time_length=38, pool_time_stride=8)


ARCHITECTURES = {"eegnet": eegnet, "shallow": shallow}


def decode(task, architecture, recipe):
    """The class probabilities for each test part."""
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    training, *tests = _standardised_trials(task, recipe.band_hz)
    labels = torch.from_numpy(task.training.truth)
    crop = round(recipe.crop_share * training.shape[2])
    network = architecture(n_chans=training.shape[1], n_outputs=len(task.classes), n_times=crop)
    held = _last_fifth_of_each_class(labels)
    class_weights = 1 / labels.bincount()
    checks = []
    for _ in _train(network, training[~held], labels[~held], crop, recipe.steps, _LEARNING_RATE):
        loss = cross_entropy(_logits(network, training[held], crop), labels[held], class_weights)
        checks.append((loss.item(), deepcopy(network.state_dict())))
    network.load_state_dict(min(checks, key=lambda check: check[0])[1])
    list(_train(network, training, labels, crop, recipe.steps // 5, _LEARNING_RATE / 5))
    return [_logits(network, test, crop).softmax(dim=1).numpy() for test in tests]


def _standardised_trials(task, band_hz):
    """(trials, channels, samples) for the training part, and then for each test part."""
    parts = [
        windows(band_pass(part.recording, band_hz), part.ends, task.window_samples)[:, :, ::2]
        for part in (task.training, *task.tests)
    ]
    deviation = np.median(parts[0].std(axis=2), axis=0)[:, None]
    return [
        torch.tensor(trials / deviation).float().clip(-_CLIP_DEVIATIONS, _CLIP_DEVIATIONS) for trials in parts
    ]


def _last_fifth_of_each_class(labels):
    held = torch.zeros(len(labels), dtype=torch.bool)
    for label in labels.unique():
        trials = torch.where(labels == label)[0]
        held[trials[round(0.8 * len(trials)) :]] = True
    return held


def _train(network, trials, labels, crop, steps, learning_rate):
    """Train the network in place, and yield at each check."""
    optimiser = torch.optim.AdamW(network.parameters(), learning_rate, weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    chances = 1 / labels.bincount()[labels]
    crops = trials.unfold(2, crop, 1)  # (trials, channels, starts, crop)
    for step in range(1, steps + 1):
        batch = torch.multinomial(chances, _BATCH, replacement=True)
        starts = torch.randint(crops.shape[2], (_BATCH,))
        network.train()
        optimiser.zero_grad()
        cross_entropy(network(crops[batch, :, starts]), labels[batch]).backward()
        optimiser.step()
        schedule.step()
        if step % (steps // _CHECKS) == 0:
            yield


@torch.no_grad()
def _logits(network, trials, crop):
    network.eval()
    starts = np.unique(np.linspace(0, trials.shape[2] - crop, _TEST_CROPS).astype(int))
    return torch.stack([network(trials[:, :, start : start + crop]) for start in starts]).mean(dim=0)
