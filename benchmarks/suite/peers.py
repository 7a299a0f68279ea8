"""Xie's unpruned network as others would run it in PyTorch: recomputing its window, or streaming.

Each comes with grouped convolutions and with plain ones that hold zeros, and the faster counts.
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


def unpruned(channels=62, lags=25, units=10, outputs=5):
    """Random weights, as only the time counts."""
    torch.manual_seed(0)
    paths = channels * 2**DEPTH
    power = AtrousPower(channels, DEPTH, STRIDE, range(paths))
    lstm = IdentityLstm(paths * lags, units)
    return Chain(
        [Linear(channels, channels, bias=False), power, Lags(paths, lags), lstm, Linear(units, outputs)]
    )


def direct_multiply_adds(network):
    """With plain convolutions, which have none of the zeros of our Toeplitz matrices."""
    spatial, _, _, lstm, read_out = network
    nodes = len(spatial.weight) * (2 ** (DEPTH + 1) - 2)
    matrices = lstm.W, lstm.U, lstm.U_c, read_out.weight
    return STRIDE * (spatial.weight.numel() + nodes * TAPS) + sum(matrix.numel() for matrix in matrices)


class Peer:
    """`convolution(inputs, dilation)` gives a layer that splits each input in two, and how to call it."""

    def __init__(self, network, convolution):
        self.spatial, power, self.lags, self.lstm, self.read_out = network
        self.layers = []
        for level in range(DEPTH):
            layer, call = convolution(2**level, 2**level)
            taps = power.taps[level].detach().flip(1)[:, None] * TANH_SLOPE
            within = torch.kron(torch.eye(layer.weight.shape[1])[:, :, None], taps)
            layer.weight.data = within.repeat(layer.groups, 1, 1)
            self.layers.append(call)
        self.cell = self.lstm.initial_state()
        self.features = torch.zeros(self.lags.length, self.lags.width)

    def pooled(self, samples):
        x = (samples @ self.spatial.weight).T[:, None]  # the spatial filters are the batch
        for layer in self.layers:
            x = TANH_GAIN * torch.tanh(layer(x))
        return torch.log1p(torch.linalg.vector_norm(x.reshape(self.lags.width, -1, STRIDE), dim=2)).T

    def output(self):
        hidden, self.cell = self.lstm(self.features.reshape(1, 1, -1), self.cell)
        return self.read_out(hidden, [])[0][0].numpy()

    @torch.inference_mode()
    def push(self, samples):
        self.features = torch.cat([self.features[1:], self.pooled(torch.from_numpy(samples))])
        return self.output()


class WholeWindow(Peer):
    def __init__(self, network, grouped):
        def convolution(inputs, dilation):
            layer = nn.Conv1d(
                inputs, 2 * inputs, TAPS, dilation=dilation, groups=inputs if grouped else 1, bias=False
            )
            return layer, layer

        super().__init__(network, convolution)
        self.window = torch.zeros(
            self.lags.length * STRIDE + receptive_field(DEPTH), len(self.spatial.weight)
        )

    @torch.inference_mode()
    def push(self, samples):
        self.window = torch.cat([self.window[STRIDE:], torch.from_numpy(samples)])
        self.features = self.pooled(self.window)
        return self.output()


def with_cached_conv(network, grouped):
    import cached_conv

    def convolution(inputs, dilation):
        padding = cached_conv.get_padding(TAPS, dilation=dilation, mode="causal")
        layer = cached_conv.CachedConv1d(
            inputs,
            2 * inputs,
            TAPS,
            dilation=dilation,
            groups=inputs if grouped else 1,
            bias=False,
            padding=padding,
        )
        return layer, layer

    return Peer(network, convolution)


def with_pytorch_tcn(network, grouped):
    from pytorch_tcn import TemporalConv1d

    filters = len(next(iter(network)).weight)

    def convolution(inputs, dilation):
        """It streams with a batch of one only, so the spatial filters become groups."""
        wide = inputs * filters
        layer = TemporalConv1d(
            wide,
            2 * wide,
            TAPS,
            dilation=dilation,
            groups=wide if grouped else filters,
            bias=False,
            causal=True,
        )
        return layer, lambda x: layer(x.reshape(1, wide, -1), inference=True)

    return Peer(network, convolution)


def gemm_rate(clock):
    """This core's multiply-adds a second in a large float32 matrix product, at best."""
    a, times = np.ones((768, 768), np.float32), []
    for _ in range(30):
        start = clock()
        a @ a
        times.append(clock() - start)
    return len(a) ** 3 / min(times)
