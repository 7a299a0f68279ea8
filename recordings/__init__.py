"""Recordings: file readers, public data sets and simulators."""

from .reading import read
from .recording import Recording
from .selection import ReadHint
from .simulate import simulate_fingers
from .simulate_grasping import simulate_grasp

__all__ = ["ReadHint", "Recording", "read", "simulate_fingers", "simulate_grasp"]
