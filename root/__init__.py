"""cortedge: from a labelled neural recording to a moving arm. A research tool, not a medical device."""

__version__ = "0.1.0"
