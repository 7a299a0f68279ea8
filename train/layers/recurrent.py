"""Recurrences without a squashing function."""

import torch
from torch import Tensor, nn

from ...types import Floats
from .basic import affine
from .step import State, Step


class IdentityLstm(Step):
    """Xie's LSTM (eqs. 2.2 to 2.7), with no tanh on the candidate or the cell.

    It maps `inputs` columns to `units`, and in training drops the share `dropout` of its inputs. Without
    `memory`, every row is a first step from the zero state, so that it depends on no row before it.

    Columns of `W` and `b` are the gates i, f, o, then the candidate. `U_c` stands apart from the gates' `U`
    because it alone can make the cell grow without bound: while it keeps its starting value, each step
    shrinks the old cell. The cell is also clipped, far outside the range of a standardised target.
    """

    CELL_LIMIT = 100.0

    def __init__(self, inputs: int, units: int, dropout: float = 0.0, memory: bool = True) -> None:
        super().__init__(inputs=inputs, units=units, dropout=dropout, memory=memory)
        self.units, self.dropout, self.memory = units, dropout, memory
        self.W = nn.Parameter(torch.randn(inputs, 4 * units) * 0.3 / inputs**0.5)
        self.U = nn.Parameter(torch.randn(units, 3 * units) * 0.3 / units**0.5)
        self.U_c = nn.Parameter(torch.zeros(units, units))
        self.b = nn.Parameter(torch.zeros(4 * units))

    def start_at(self, weight: Floats, bias: Floats, gate_bias: float) -> None:
        """Make the first units give exactly `x @ weight + bias`, one an output.

        Their input and output gates stand open and their forget gate shut, by ±`gate_bias`. The little
        that the forget gate still lets through is cancelled by each unit's own recurrent weight.
        """
        count = weight.shape[1]
        opening = torch.sigmoid(torch.tensor(gate_bias))
        with torch.no_grad():
            parts = self.W, self.U, self.b
            W, U, b = (torch.unflatten(part, -1, (-1, self.units))[..., :count] for part in parts)
            W.zero_()
            U.zero_()
            b[0], b[1], b[2] = gate_bias, -gate_bias, gate_bias
            W[:, 3] = torch.as_tensor(weight) / opening**2
            b[3] = torch.as_tensor(bias) / opening**2
            self.U_c[:count, :count] = -torch.eye(count) * (1 - opening) / opening**2

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(self.units,), (self.units,)] if self.memory else []

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        n, outputs = self.units, []
        if self.training:
            x = nn.functional.dropout(x, self.dropout)
        if not self.memory:
            z = affine(x, self.W, self.b)
            i, _, o = torch.sigmoid(z[:, :, : 3 * n]).chunk(3, dim=2)
            return o * (i * z[:, :, 3 * n :]).clamp(-self.CELL_LIMIT, self.CELL_LIMIT), state
        h, c = state
        U = torch.cat([self.U, self.U_c], dim=1)
        for drive in rows_of(affine(x, self.W, self.b)):
            z = drive + h @ U
            i, f, o = torch.sigmoid(z[:, : 3 * n]).chunk(3, dim=1)
            c = (f * c + i * z[:, 3 * n :]).clamp(-self.CELL_LIMIT, self.CELL_LIMIT)
            h = o * c
            outputs.append(h)
        return torch.stack(outputs, dim=1), [h, c]


class LinearDynamics(Step):
    """`y = y_before @ transition + x`, on `width` columns: a Kalman filter at its steady state."""

    transition: Tensor

    def __init__(self, width: int) -> None:
        super().__init__(width=width)
        self.register_buffer("transition", torch.zeros(width, width))

    def state_shapes(self) -> list[tuple[int, ...]]:
        return [(len(self.transition),)]

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        y, outputs = state[0], []
        for drive in rows_of(x):
            y = y @ self.transition + drive
            outputs.append(y)
        return torch.stack(outputs, dim=1), [y]


def rows_of(x: Tensor) -> tuple[Tensor, ...]:
    """Each time step of (batch, time, width). A single one traces as a plain reshape."""
    return (x.flatten(1),) if x.shape[1] == 1 else x.unbind(1)
