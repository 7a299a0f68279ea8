"""`--model power-net`: learned filters, the log of their power over the window, and a linear layer."""

import torch
from torch import nn


class PowerNet(nn.Module):
    def __init__(self, channels: int, outputs: int, filters: int = 16) -> None:
        super().__init__()
        self.filters = nn.Conv1d(channels, filters, kernel_size=5, bias=False)
        self.readout = nn.Linear(filters, outputs)

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        """From (batch, channels, samples) to (batch, outputs)."""
        filtered = self.filters(window)
        return self.readout(torch.log((filtered * filtered).mean(dim=2) + 1e-4))


def build(channels: int, samples: int, outputs: int) -> nn.Module:
    return PowerNet(channels, outputs)
