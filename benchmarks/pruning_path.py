"""Plot held-out r against int8 size as the budget tightens, on the real finger features in $CORTEDGE_DATA.

Usage: python benchmarks/pruning_path.py docs/pruning.png
"""

import os
import sys
from pathlib import Path

from matplotlib.figure import Figure

from cortedge.recordings import read
from cortedge.train.evaluation.protocols import Plan
from cortedge.workflows.compare import Comparison, compare

MODELS = {str(kb): ("compact", {"max_kb": kb}) for kb in (3, 6, 12, 24)}
MODELS |= {"default": ("compact", {}), "all inputs": ("compact", {"max_inputs": 1000})}

figure = Figure((6, 3), layout="constrained")
plot = figure.subplots()
for subject in (1, 2):
    recording = read(Path(os.environ["CORTEDGE_DATA"]) / f"fingers-subject{subject}.npz")
    rows = compare([recording], MODELS, Comparison(Plan(), int8=True))["rows"]
    points = [(row["weight_bytes"] / 1000, row["score"]["r"]) for row in rows]
    print(subject, [(round(kb, 1), round(r, 3)) for kb, r in points])
    plot.plot(*zip(*points, strict=True), "o-", label=f"subject {subject}")
plot.set(xscale="log", xlabel="int8 weights (kB)", ylabel="held-out mean r", ylim=(0, None))
plot.set_xticks([3, 6, 12, 24, 48], ["3", "6", "12", "24", "48"])
plot.minorticks_off()
plot.spines[["top", "right"]].set_visible(False)
plot.legend(frameon=False)
figure.savefig(sys.argv[1], dpi=110)
