"""Follow slow changes in each channel's gain and offset, without labels.

`follower.py` corrects each stride and chooses what to learn from. `estimator.py` compares the chosen signal
with the reference that training stored, `correction.py` bounds and applies the result, and `status.py` says
how far the signal has drifted and when to recalibrate. docs/drift.md has the rules.
"""

from .follower import DriftFollower
from .status import Drift

__all__ = ["Drift", "DriftFollower"]
