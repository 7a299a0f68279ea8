"""Small networks over a window, with the operators of the well-known ones, and what they should give."""

import numpy as np
import torch
from torch import nn


class Tcn(nn.Module):
    """Causal dilated convolutions with residuals, read at the last sample."""

    def __init__(self, channels, outputs, width=8, dilations=(1, 2, 4, 8)):
        super().__init__()
        self.first, self.last = nn.Conv1d(channels, width, 1), nn.Linear(width, outputs)
        self.layers = nn.ModuleList(nn.Conv1d(width, width, 3, dilation=each) for each in dilations)

    def forward(self, x):
        x = self.first(x)
        for layer in self.layers:
            x = x + nn.functional.gelu(layer(nn.functional.pad(x, (2 * layer.dilation[0], 0))))
        return self.last(x[:, :, -1])


class LogPower(nn.Module):
    """As ShallowFBCSPNet, but with no floor under its logarithm."""

    def __init__(self, channels, samples, outputs, width=8):
        super().__init__()
        self.filters = nn.Sequential(
            nn.Conv2d(1, width, (1, 9), bias=False),
            nn.Conv2d(width, width, (channels, 1), bias=False),
            nn.BatchNorm2d(width),
        )
        self.pool = nn.AvgPool2d((1, 24), (1, 12))
        self.last = nn.Sequential(nn.Dropout(0.2), nn.Linear(width * ((samples - 32) // 12 + 1), outputs))

    def forward(self, x):
        return self.last(self.pool(self.filters(x[:, None]) ** 2).log().flatten(1))


class Attending(nn.Module):
    """EEGNet's padded and grouped convolutions, Deep4Net's pooling, then ATCNet's attention."""

    def __init__(self, channels, outputs):
        super().__init__()
        self.convolutions = nn.Sequential(
            nn.Conv2d(1, 4, (1, 16), padding=(0, 8), bias=False),
            nn.BatchNorm2d(4),
            nn.Conv2d(4, 16, (channels, 1), groups=4, bias=False),
            nn.BatchNorm2d(16),
            nn.ELU(),
            nn.AvgPool2d((1, 4)),
            nn.Conv2d(16, 16, (1, 5), padding=(0, 2), groups=16),
            nn.MaxPool2d((1, 3)),
        )
        self.norm, self.attention = nn.LayerNorm(16), nn.MultiheadAttention(16, 2, batch_first=True)
        self.last = nn.Linear(16, outputs)

    def forward(self, x):
        x = self.norm(self.convolutions(x[:, None])[:, :, 0].transpose(1, 2))
        return self.last((x + self.attention(x, x, x)[0]).mean(dim=1))


def seeded(kind, *arguments, **options):
    """An untrained network in eval mode, whose batch normalisations do something."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = kind(*arguments, **options)
        for layer in network.modules():
            if isinstance(layer, nn.BatchNorm2d):
                layer.running_var.uniform_(0.5, 2)
    return network.eval()


def on_windows(network, signal, samples, stride):
    """The network's rows for each whole window that ends with a stride."""
    ends = [end for end in range(stride, len(signal) + 1, stride) if end >= samples]
    windows = np.array([signal[end - samples : end].T for end in ends], np.float32)
    with torch.no_grad():
        return network(torch.tensor(windows)).numpy()
