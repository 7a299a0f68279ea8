"""Write the cached results as Markdown: cortedge beside its peers, its decoders, and its models by name."""

from collections import Counter
from dataclasses import replace
from statistics import fmean

from .cache import PRODUCT
from .contenders import PEERS

_NOT_RUN, _DOES_NOT_APPLY = "not run", "–"
_NOTE = "The `planted` rows are partly simulated. docs/results.md explains the columns.\n"


def markdown(protocols, cache):
    beside_peers = _table(
        ["set", "held out", "score", f"`{cache.model}`, int8", *PEERS.values()],
        [_scores_row(protocol, cache) for protocol in protocols],
    )
    decoders = _table(
        ["set", "chosen", "kB", "step, µs"], [_decoders_row(protocol, cache) for protocol in protocols]
    )
    by_name = _table(
        ["set", "score", "models, in int8 with default settings (kB)"],
        [_named_models_row(protocol, cache) for protocol in protocols if protocol.models],
    )
    return "\n".join([beside_peers, decoders, by_name, _NOTE])


def _table(heading, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *rows])


def _named_models_row(protocol, cache):
    cells = []
    for model in protocol.models:
        results = _results(protocol, replace(cache, model=model), PRODUCT)
        figures = f"{_mean_score(results)} ({_largest_kb(results)})" if results else _NOT_RUN
        cells.append(f"`{model}` {figures}")
    return [f"`{protocol.name}`", protocol.metric.name, ", ".join(cells)]


def _scores_row(protocol, cache):
    results = _results(protocol, cache, PRODUCT)
    cells = [f"`{protocol.name}`", protocol.held_out, protocol.metric.name]
    cells.append(_mean_score(results) if results else _NOT_RUN)
    return cells + [_peer_cell(protocol, cache, peer) for peer in PEERS]


def _results(protocol, cache, contender):
    """Empty unless every case is there, as a mean over some of them would not compare."""
    results = [cache.read(protocol, case, contender) for case in protocol.cases]
    return results if all(results) else []


def _mean_score(results):
    return f"{fmean(result.score for result in results):.3f}"


def _largest_kb(results):
    return f"{max(result.weight_bytes for result in results) / 1000:.1f}"


def _decoders_row(protocol, cache):
    if not (results := _results(protocol, cache, PRODUCT)):
        return [f"`{protocol.name}`", _NOT_RUN, "", ""]
    choices = Counter(" + ".join(f"`{name}`" for name in result.chosen) for result in results)
    return [
        f"`{protocol.name}`",
        "; ".join(choice if count == 1 else f"{choice} ×{count}" for choice, count in choices.most_common()),
        _largest_kb(results),
        f"{max(result.step_us for result in results):.0f}",
    ]


def _peer_cell(protocol, cache, peer):
    if peer not in protocol.peers:
        return _DOES_NOT_APPLY
    if not (results := _results(protocol, cache, peer)):
        return _NOT_RUN
    return _mean_score(results) + (f" ({protocol.peers[peer]})" if peer == "classic" else "")
