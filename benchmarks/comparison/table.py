"""Write the cached results as Markdown: cortedge beside its peers, then its models by name."""

from collections import Counter
from dataclasses import replace
from statistics import fmean

from .cache import PRODUCT
from .contenders import PEERS

_NOT_RUN, _DOES_NOT_APPLY = "not run", "–"
_NOTE = (
    "A score is the mean over a set's files or folds. The size is the largest among their int8 decoders. "
    "The step is the largest of their median times for one stride, on one thread. Gestures are scored on "
    "the unbroken stream, without the first 300 ms after each change. The `planted` rows are partly "
    "simulated."
)


def markdown(protocols, cache):
    heading = ["set", "held out", "score", f"`{cache.model}`, int8", "kB", "step, µs", "chosen"]
    heading += PEERS.values()
    beside_peers = _table(heading, [_row(protocol, cache) for protocol in protocols])
    by_name = _table(
        ["set", "score", "models, in int8 with default settings (kB)"],
        [_named_models_row(protocol, cache) for protocol in protocols if protocol.models],
    )
    return f"{beside_peers}\n{_NOTE}\n\n{by_name}"


def _table(heading, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *rows])


def _named_models_row(protocol, cache):
    cells = []
    for model in protocol.models:
        results = _results(protocol, replace(cache, model=model), PRODUCT)
        figures = f"{_mean_score(results)} ({_largest_kb(results)})" if results else _NOT_RUN
        cells.append(f"`{model}` {figures}")
    return [f"`{protocol.name}`", protocol.metric.name, ", ".join(cells)]


def _row(protocol, cache):
    cells = [f"`{protocol.name}`", protocol.held_out, protocol.metric.name]
    return cells + _product_cells(protocol, cache) + [_peer_cell(protocol, cache, peer) for peer in PEERS]


def _results(protocol, cache, contender):
    """Empty unless every case is there, as a mean over some of them would not compare."""
    results = [cache.read(protocol, case, contender) for case in protocol.cases]
    return results if all(results) else []


def _mean_score(results):
    return f"{fmean(result.score for result in results):.3f}"


def _largest_kb(results):
    return f"{max(result.weight_bytes for result in results) / 1000:.1f}"


def _product_cells(protocol, cache):
    if not (results := _results(protocol, cache, PRODUCT)):
        return [_NOT_RUN, "", "", ""]
    choices = Counter(" + ".join(f"`{name}`" for name in result.chosen) for result in results)
    return [
        _mean_score(results),
        _largest_kb(results),
        f"{max(result.step_us for result in results):.0f}",
        "; ".join(choice if count == 1 else f"{choice} ×{count}" for choice, count in choices.most_common()),
    ]


def _peer_cell(protocol, cache, peer):
    if peer not in protocol.peers:
        return _DOES_NOT_APPLY
    if not (results := _results(protocol, cache, peer)):
        return _NOT_RUN
    return _mean_score(results) + (f" ({protocol.peers[peer]})" if peer == "classic" else "")
