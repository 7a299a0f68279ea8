"""Xie's network as others would run it in PyTorch: recomputing its window, or streaming.

Each peer comes in three forms, and the fastest counts. `grouped` and `plain` run the whole tree of each
spatial filter as a batch, with grouped convolutions or plain ones that hold zeros. `by node` runs only the
nodes that pruning kept, as the groups of one convolution.
"""

import numpy as np
import torch
from torch import nn

from cortedge.train.layers.atrous import TANH_GAIN, TANH_SLOPE, TAPS, AtrousPower, receptive_field
from cortedge.train.layers.basic import Linear
from cortedge.train.layers.recurrent import IdentityLstm
from cortedge.train.layers.step import Chain
from cortedge.train.layers.window import Lags

STRIDE, DEPTH = 40, 3
FORMS = "grouped", "plain", "by node"


def unpruned(channels=62, lags=25, units=10, outputs=5):
    """Random weights, as only the time counts."""
    torch.manual_seed(0)
    paths = channels * 2**DEPTH
    power = AtrousPower(channels, DEPTH, STRIDE, range(paths))
    lstm = IdentityLstm(paths * lags, units)
    return Chain(
        [Linear(channels, channels, bias=False), power, Lags(paths, lags), lstm, Linear(units, outputs)]
    )


def pruned(channels=62, filters=16, paths=54, lags=25, inputs=392, units=14, outputs=5):
    """Of the size to which the default model prunes the simulated fingers, with random weights and picks."""
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    kept, picks = (
        np.sort(rng.choice(*each, replace=False)).tolist()
        for each in ((filters * 2**DEPTH, paths), (paths * lags, inputs))
    )
    power = AtrousPower(filters, DEPTH, STRIDE, kept)
    spatial, lstm = Linear(channels, filters, bias=False), IdentityLstm(inputs, units)
    return Chain([spatial, power, Lags(paths, lags, picks), lstm, Linear(units, outputs)])


class Peer:
    """`convolution(inputs, dilation, groups)` gives a layer that splits each input in two, and its call."""

    def __init__(self, network, form, convolution):
        self.spatial, power, self.lags, self.lstm, self.read_out = network
        paths, self.by_node, self.layers = power.layout["paths"], form == "by node", []
        nodes = list(range(self.spatial.weight.shape[1]))
        for level in range(DEPTH):
            inputs = len(nodes) if self.by_node else 2**level
            layer, call = convolution(inputs, 2**level, 1 if form == "plain" else inputs)
            taps = power.taps[level].detach().flip(1)[:, None] * TANH_SLOPE
            within = torch.kron(torch.eye(layer.weight.shape[1])[:, :, None], taps)
            layer.weight.data = within.repeat(layer.groups, 1, 1)
            children, keep = [2 * node + turn for node in nodes for turn in (0, 1)], slice(None)
            nodes = children
            if self.by_node or level == DEPTH - 1:
                nodes = sorted({path >> (DEPTH - 1 - level) for path in paths})
                keep = keep if nodes == children else torch.tensor([children.index(node) for node in nodes])
            self.layers.append((call, keep))
        self.cell = self.lstm.initial_state()
        self.features = torch.zeros(self.lags.length, self.lags.width)

    def pooled(self, samples):
        x = (samples @ self.spatial.weight).T[:, None]
        for layer, keep in self.layers:
            x = layer(x.transpose(0, 1) if self.by_node and x.shape[1] == 1 else x)
            x = x if isinstance(keep, slice) else x.reshape(1, -1, x.shape[2])[:, keep]
            x = TANH_GAIN * torch.tanh(x)
        return torch.log1p(torch.linalg.vector_norm(x.reshape(self.lags.width, -1, STRIDE), dim=2)).T

    def output(self):
        inputs = self.features.reshape(1, 1, -1)
        hidden, self.cell = self.lstm(
            inputs if self.lags.everything else inputs[:, :, self.lags.picks], self.cell
        )
        return self.read_out(hidden, [])[0][0].numpy()

    @torch.inference_mode()
    def push(self, samples):
        self.features = torch.cat([self.features[1:], self.pooled(torch.from_numpy(samples))])
        return self.output()


class WholeWindow(Peer):
    def __init__(self, network, form):
        def convolution(inputs, dilation, groups):
            layer = nn.Conv1d(inputs, 2 * inputs, TAPS, dilation=dilation, groups=groups, bias=False)
            return layer, layer

        super().__init__(network, form, convolution)
        self.window = torch.zeros(
            self.lags.length * STRIDE + receptive_field(DEPTH), len(self.spatial.weight)
        )

    @torch.inference_mode()
    def push(self, samples):
        self.window = torch.cat([self.window[STRIDE:], torch.from_numpy(samples)])
        self.features = self.pooled(self.window)
        return self.output()


def with_cached_conv(network, form):
    import cached_conv

    def convolution(inputs, dilation, groups):
        padding = cached_conv.get_padding(TAPS, dilation=dilation, mode="causal")
        layer = cached_conv.CachedConv1d(
            inputs,
            2 * inputs,
            TAPS,
            dilation=dilation,
            groups=groups,
            bias=False,
            padding=padding,
        )
        return layer, layer

    return Peer(network, form, convolution)


def with_pytorch_tcn(network, form):
    from pytorch_tcn import TemporalConv1d

    filters = 1 if form == "by node" else next(iter(network)).weight.shape[1]

    def convolution(inputs, dilation, groups):
        """It streams with a batch of one only, so the spatial filters become groups."""
        wide = inputs * filters
        layer = TemporalConv1d(
            wide,
            2 * wide,
            TAPS,
            dilation=dilation,
            groups=groups * filters,
            bias=False,
            causal=True,
        )
        return layer, lambda x: layer(x.reshape(1, wide, -1), inference=True)

    return Peer(network, form, convolution)


def gemm_rate(clock):
    """This core's multiply-adds a second in a large float32 matrix product, at best."""
    a, times = np.ones((768, 768), np.float32), []
    for _ in range(30):
        start = clock()
        a @ a
        times.append(clock() - start)
    return len(a) ** 3 / min(times)
