"""A snapshot in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.registry import Collector

from ..control import Snapshot

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATES = ("waiting", "warming", "running", "ended")
_QUALITIES = ("good", "flat", "railed", "nan", "loud", "quiet", "unused", "suspect")
_GATES = ("off", "waiting", "moving", "holding", "lapsed")


def _metric(name: str, about: str, values: object, label: str = "") -> Metric:
    """`values` is one number, or numbers by the value of `label`. Unknown ones are left out."""
    name = f"cortedge_{name}"
    metric = Metric(name.removesuffix("_total"), about, "counter" if name.endswith("_total") else "gauge")
    for key, value in values.items() if isinstance(values, Mapping) else [("", values)]:
        if isinstance(value, int | float):
            metric.add_sample(name, {label: key} if label else {}, float(value))
    return metric


class _Readings(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        now, arm = self._snapshot, self._snapshot.arm
        qualities = dict.fromkeys(_QUALITIES, 0) | Counter(channel.quality for channel in now.channels)
        latency_s = {name: value / 1e3 for name, value in now.latency_ms.items() if value is not None}
        trip_ms = arm.get("round_trip_ms")
        trip_s = trip_ms / 1e3 if isinstance(trip_ms, int | float) else None
        age_s = None if now.sample_age_ms is None else now.sample_age_ms / 1e3
        yield _metric("state", "1 for the present state.", {s: s == now.state for s in _STATES}, "state")
        yield _metric("uptime_seconds", "Time since the daemon started.", now.uptime_s)
        yield _metric("enabled", "1 while motion is enabled.", now.enabled)
        yield _metric("gate", "1 for the gate's state.", {s: s == now.gate for s in _GATES}, "state")
        yield _metric("steps_total", "Decoder steps.", now.steps)
        yield _metric("held_steps_total", "Steps that the input guard held.", now.held_steps)
        yield _metric("sample_age_seconds", "Since the newest decoded sample was measured.", age_s)
        yield _metric("deadline_misses_total", "Steps that missed their deadline.", now.deadline_misses)
        yield _metric("samples_lost_total", "Samples missing from the stream.", now.samples_lost)
        yield _metric("bad_samples_total", "Values that were NaN or infinite.", now.bad_samples)
        yield _metric("latency_seconds", "From the last sample to the command.", latency_s, "statistic")
        yield _metric("channels", "Input channels of each quality.", qualities, "quality")
        if drift := now.drift:
            yield _metric("drift_gain", "A typical channel's change in size since training.", drift.gain)
            yield _metric("drift_offset", "A typical channel's offset, in standard deviations.", drift.offset)
            yield _metric("drift_misfit", "How unlike training the corrected signal is.", drift.misfit)
            yield _metric("drift_channels_at_bound", "Channels past the correction.", len(drift.at_bound))
            yield _metric("drift_learnt_seconds_total", "Signal that was learnt from.", drift.learnt_s)
        yield _metric("faults_active", "Faults that hold now.", len(now.faults))
        yield _metric("faults_total", "Faults since the start.", now.fault_counts, "code")
        yield _metric("arm_connected", "1 while the arm answers.", arm.get("connected"))
        yield _metric("arm_round_trip_seconds", "Round trip of the arm's latest reply.", trip_s)
        for name in ("commands_sent", "commands_acked", "commands_dropped", "frames_damaged", "resets"):
            yield _metric(f"arm_{name}_total", f"Arm link: {name.replace('_', ' ')}.", arm.get(name))


def exposition(snapshot: Snapshot) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Readings(snapshot))
    return generate_latest(registry)
