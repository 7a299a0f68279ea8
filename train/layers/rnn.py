"""The simple RNN, GRU and LSTM, with a memory that is endless or exactly one window long."""

import torch
from torch import Tensor, nn

from .recurrent import rows_of
from .step import Chain, State, Step

_CELLS: dict[str, type[nn.RNN | nn.GRU | nn.LSTM]] = {"rnn": nn.RNN, "gru": nn.GRU, "lstm": nn.LSTM}


class Rnn(Step):
    """(batch, time, inputs) to (batch, time, units), through a `cell` that is rnn, gru or lstm.

    In training, the share `recurrent_dropout` of a GRU's or LSTM's candidate values is dropped.

    Without a `window` the memory is endless. With one, each output is that of a fresh cell run over the last
    `window` rows. That needs no unrolling: the state holds one cell for each window that has begun, oldest
    first. A step starts a new cell, advances all with a single product, and reads and drops the oldest. Each
    row's input projection is computed once.
    """

    def __init__(
        self, inputs: int, units: int, cell: str, window: int | None = None, recurrent_dropout: float = 0.0
    ) -> None:
        super().__init__(
            inputs=inputs, units=units, cell=cell, window=window, recurrent_dropout=recurrent_dropout
        )
        self.units, self.cell, self.window, self.recurrent_dropout = units, cell, window, recurrent_dropout
        self.core = _CELLS[cell](inputs, units, batch_first=True)
        self.parts = 2 if cell == "lstm" else 1  # state tensors: h, and an LSTM's c
        if cell == "lstm":
            with torch.no_grad():  # a forget bias of 1
                self.weight("bias_ih")[units : 2 * units] = 1
                self.weight("bias_hh")[units : 2 * units] = 0

    def weight(self, name: str) -> Tensor:
        return self.core.get_parameter(f"{name}_l0")

    def set_window(self, window: int | None) -> None:
        self.window = self.layout["window"] = window

    def state_shapes(self) -> list[tuple[int, ...]]:
        if self.window is None:
            return [(self.units,)] * self.parts
        return [(self.window - 1, self.units)] * self.parts if self.window > 1 else []

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        dropping = self.training and self.recurrent_dropout > 0
        if self.window is None and x.shape[1] > 1 and not dropping:  # PyTorch's fused kernels
            start = tuple(part[None].contiguous() for part in state)
            y, end = self.core(x, start if self.parts > 1 else start[0])
            return y, [part[0] for part in (end if self.parts > 1 else [end])]
        if self.window is not None and self.training and not dropping:
            return self._all_windows(x, self.window), state
        bias = self.weight("bias_ih") + (0 if self.cell == "gru" else self.weight("bias_hh"))
        outputs = []
        for drive in rows_of(x @ self.weight("weight_ih").T + bias):
            if self.window is None:
                state = self._advance(drive, state)
                outputs.append(state[0])
                continue
            fresh = torch.zeros(len(x), 1, self.units)
            cells = [torch.cat([part, fresh], dim=1) for part in state] or [fresh] * self.parts
            cells = self._advance(drive[:, None], cells)
            outputs.append(cells[0][:, :1].flatten(1))
            state = [part[:, 1:] for part in cells] if state else []
        return torch.stack(outputs, dim=1), state

    def _advance(self, drive: Tensor, state: State) -> State:
        """One time step from the projected input `drive`.

        Gates lie in PyTorch's order: reset, update, candidate in a GRU, and input, forget, candidate, output
        in an LSTM.
        """
        h, n = state[0], self.units
        feedback = h @ self.weight("weight_hh").T
        if self.cell == "rnn":
            return [torch.tanh(drive + feedback)]
        if self.cell == "gru":
            feedback = feedback + self.weight("bias_hh")
            gates = torch.sigmoid(drive[..., : 2 * n] + feedback[..., : 2 * n])
            candidate = self._dropped(
                torch.tanh(drive[..., 2 * n :] + gates[..., :n] * feedback[..., 2 * n :])
            )
            return [candidate + gates[..., n:] * (h - candidate)]
        z = drive + feedback
        gates = torch.sigmoid(z)
        retained = gates[..., n : 2 * n] * state[1]
        c = retained + gates[..., :n] * self._dropped(torch.tanh(z[..., 2 * n : 3 * n]))
        return [gates[..., 3 * n :] * torch.tanh(c), c]

    def _dropped(self, candidate: Tensor) -> Tensor:
        """Dropping the update and not the cell loses no memory (Semeniuta et al. 2016)."""
        return nn.functional.dropout(candidate, self.recurrent_dropout) if self.training else candidate

    def _all_windows(self, x: Tensor, window: int) -> Tensor:
        """Every window as one batch for the fused kernels. Only right from a fresh state, as in training."""
        first = self.core(x[:, :window])[0]
        if x.shape[1] <= window:
            return torch.as_tensor(first)
        later = x[:, 1:].unfold(1, window, 1).transpose(2, 3)
        ends = self.core(later.flatten(0, 1))[0][:, -1]
        return torch.cat([first, ends.view(len(x), -1, self.units)], dim=1)


def set_rnn_window(network: Chain, old: int | None, new: int | None) -> None:
    """Change the window of the recurrent layers that have the `old` one. None is an endless memory.

    On one trial from a fresh state, a window of the trial's length and an endless memory give the same. The
    first can run on a stream, and the second trains faster.
    """
    for layer in network.modules():
        if isinstance(layer, Rnn) and layer.window == old:
            layer.set_window(new)
