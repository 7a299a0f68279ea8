"""Find the point in a network at which the signal has become the features that it decodes from."""

from ..basic import Scale
from ..step import Chain


def split_at_features(network: Chain) -> tuple[Chain, Chain] | None:
    """The layers up to the standardised features, and the rest. None if the network has no such point.

    Every front end ends in a `Scale` that gives one row a stride.
    """
    layers = list(network)
    scales = [place for place, layer in enumerate(layers) if isinstance(layer, Scale)]
    if not scales or network.opaque:
        return None
    front, rest = Chain(layers[: scales[-1] + 1]), Chain(layers[scales[-1] + 1 :])
    return (front, rest) if rest.stride == 1 else None
