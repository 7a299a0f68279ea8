"""Held-out int8 scores with default settings on the public recordings in $CORTEDGE_DATA.

Usage: python benchmarks/real_data.py [SET ...]
"""

import os
import shlex
import sys
from pathlib import Path

from cortedge.cli.main import main

_P300 = "--signal y --window 0 0.65 --test-fraction 0.3 --models pinsker james-stein pinsker-lda psd-lda"
_LINEAR = "--models compact ridge kalman"
_FORCE = "--signal 'ECOG*' --target MOV_RIGHT_CLEAN --rate 10"
SETS = {
    "reach": [f"reach-spikes.mat --signal Y --target X_2 X_3 --rate 10 {_LINEAR}"],
    "fingers": [f"fingers-subject{n}.npz {_LINEAR}" for n in (1, 2)],
    "force": [f"gripforce-features.csv {_FORCE} --test-fraction 0.3 {_LINEAR}"],
    "grip": [
        "grip-type-spikes.mat --signal D --target GRIP --rate 1000 --folds 5 --models grasp compact ridge"
    ],
    "p300": [f"p300/S{n}.mat {_P300}" for n in (1, 2, 3)],
    "finger-trials": ["finger-trials.npz --folds 5 --models sequence-lstm lda hmm:hidden_states=1 hmm"],
}

for name in sys.argv[1:] or SETS:
    for line in SETS[name]:
        file, *flags = shlex.split(line)
        print(f"\n{file}", flush=True)
        if code := main(
            ["compare", str(Path(os.environ["CORTEDGE_DATA"]) / file), *flags, "--precision", "int8"]
        ):
            sys.exit(code)
