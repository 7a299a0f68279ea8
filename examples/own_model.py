"""Train a network of your own on simulated ECoG, export it, and decode with the bundle.

Usage: python own_model.py FOLDER
"""

import sys
from pathlib import Path

from torch import nn

from cortedge import Decoder
from cortedge.export import export
from cortedge.recordings import simulate_fingers
from cortedge.train import train


class BandPowerNet(nn.Module):
    """Learnt filters, the logarithm of their power in each 40 ms, and a linear read-out."""

    def __init__(self, channels, samples, outputs):
        super().__init__()
        self.filters = nn.Conv1d(channels, 16, 8, bias=False)
        self.pool = nn.AvgPool1d(80, 40)
        self.norm = nn.BatchNorm1d(16)
        self.read_out = nn.Linear(16 * ((samples - 88) // 40 + 1), outputs)

    def forward(self, window):  # (batch, channels, samples)
        changes = window[:, :, 1:] - window[:, :, :-1]  # slow waves would drown the fast ones
        power = self.pool(self.filters(changes) ** 2)
        return self.read_out(self.norm(power.log()).flatten(1))


folder = Path(sys.argv[1])
recording = simulate_fingers(120, channels=12)
network = BandPowerNet(channels=12, samples=328, outputs=5)
settings = {"window_s": 0.328, "learning_rate": 0.01, "epochs": 12}
trained = train(recording, folder / "run", model=network, settings=settings)
print(f"held-out r: {trained['score']['r']:.2f}, against {trained['baselines']['ridge']['r']:.2f} for ridge")

reuse = export(folder / "run", folder / "own.cortedge")["reuse"]
print(f"multiply-adds a stride: {reuse['multiply_adds']:,} in place of {reuse['window_multiply_adds']:,}")

rows = Decoder.open(folder / "own.cortedge").push(recording.signal[-2000:])
print("the newest row:", rows[-1].round(2))
