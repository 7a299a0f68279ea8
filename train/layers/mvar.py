"""The GRU that follows a time-varying MVAR model (Xie, section 3.2)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from .recurrent import rows_of
from .step import State, Step, with_history


def lagged_samples(joined: Tensor, order: int) -> Tensor:
    """(batch, order + time, sources) to (batch, time, order × sources): each sample's past, newest first."""
    return torch.cat([joined[:, order - lag : -lag] for lag in range(1, order + 1)], dim=2)


class MvarGru(Step):
    """(batch, samples, sources) to (batch, strides, units): the GRU's mean state over each `stride` samples.

    The MVAR model predicts each source from the last `order` samples of all. Its coefficients are linear in
    the GRU's state, so a `Linear` that follows gives their mean over the stride.

    Beside the sources, the GRU reads the evidence on each `watched` coefficient: the slope of the log-cosh
    loss along it, at the `fixed` model. Coefficients are numbered as in a flat (to, lag, from) array.
    """

    fixed: Tensor  # (order × sources, sources)

    def __init__(self, sources: int, order: int, units: int, watched: Sequence[int], stride: int = 1) -> None:
        super().__init__(sources=sources, order=order, units=units, watched=list(watched), stride=stride)
        self.sources, self.order, self.units, self._stride = sources, order, units, stride
        self.rows = torch.tensor([place // (order * sources) for place in watched])
        self.columns = torch.tensor([place % (order * sources) for place in watched])
        self.register_buffer("fixed", torch.zeros(order * sources, sources))
        self.gru = nn.GRU(sources + len(watched), units, batch_first=True)

    def pooled(self, stride: int) -> "MvarGru":
        """A copy with another stride."""
        layer = MvarGru(**self.layout | {"stride": stride})
        layer.load_state_dict(self.state_dict())
        return layer

    @property
    def stride(self) -> int:
        return self._stride

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.order, self.sources), (self.units,)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        joined, history = with_history(x, state[0])
        if len(self.rows):
            past = lagged_samples(joined, self.order)
            slope = torch.tanh(x - past @ self.fixed)
            x = torch.cat([x, slope.index_select(2, self.rows) * past.index_select(2, self.columns)], dim=2)
        if x.shape[1] == self.stride:
            states = self._unrolled(x, state[1])
        else:
            states = self.gru(x, state[1][None].contiguous())[0]
        means = states.reshape(len(x), -1, self.stride, self.units).mean(dim=2)
        return means, [history, states[:, -1:].flatten(1)]

    def _unrolled(self, x: Tensor, h: Tensor) -> Tensor:
        """What the fused kernel computes, in operators that export."""
        weight_ih, weight_hh, bias_ih, bias_hh = self.gru.parameters()
        n, states = self.units, []
        drives = x @ weight_ih.T + bias_ih
        gate_drives, candidate_drives = rows_of(drives[..., : 2 * n]), rows_of(drives[..., 2 * n :])
        for to_gates, to_candidate in zip(gate_drives, candidate_drives, strict=True):
            feedback = nn.functional.linear(h, weight_hh, bias_hh)
            reset, update = torch.sigmoid(to_gates + feedback[:, : 2 * n]).split(n, dim=1)  # type: ignore[no-untyped-call]
            candidate = torch.tanh(to_candidate + reset * feedback[:, 2 * n :])
            h = candidate + update * (h - candidate)
            states.append(h)
        return torch.cat(states, dim=1).reshape(len(x), -1, n)
