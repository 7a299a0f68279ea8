"""What runs on the board: bundles, back ends and the streaming decoder."""

from .decoder import Decoder

__all__ = ["Decoder"]
