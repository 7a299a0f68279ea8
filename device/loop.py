"""Replay a recording in real time through a decoder into an arm."""

import time
from dataclasses import dataclass

import numpy as np

from ..firmware_bridge import JointMapper, open_arm
from ..recordings import Recording
from ..recordings.common.errors import InputError
from ..recordings.common.types import Floats, Json
from .arm_profile import ArmProfile
from .bench import percentiles
from .decoder import Decoder
from .matching import match_channels


@dataclass(frozen=True, eq=False)
class Replayed:
    summary: Json
    outputs: Floats


def stream_recording(
    decoder: Decoder,
    recording: Recording,
    arm_url: str,
    *,
    enable: bool,
    duration_s: float | None = None,
    profile: ArmProfile | None = None,
) -> Replayed:
    manifest, signal = decoder.manifest, recording.signal
    columns = match_channels(
        manifest, decoder.name, "the recording", recording.channels, signal.shape[1], recording.rate_hz
    )
    stride, step_s = manifest.stride, manifest.step_s
    steps = min(len(signal) // stride, round((duration_s or recording.duration_s) / step_s))
    if steps < 1:
        raise InputError("there is less than one stride to play. Give a longer recording or --duration.")
    profile = profile or ArmProfile()
    mapper = JointMapper(
        profile.mapping, manifest.output_names, [(o.low, o.high) for o in manifest.outputs], step_s
    )
    written_s: list[float] = []
    decoded_s, rows = [], []
    with open_arm(
        arm_url, limits=profile.limits, on_written=lambda stamp, now_s: written_s.append(now_s - stamp)
    ) as arm:
        arm.wait_ready()
        if enable:
            arm.enable()
        start_s = time.monotonic()
        for step in range(steps):
            due_s = start_s + (step + 1) * step_s
            time.sleep(max(0, due_s - time.monotonic()))
            chunk = signal[step * stride : (step + 1) * stride]
            rows.append(decoder.push(chunk if columns is None else chunk[:, columns]))
            if decoder.warm:
                arm.command(mapper(rows[-1][0]), stamp=due_s)
            decoded_s.append(time.monotonic() - due_s)
    status = arm.status()
    summary = {
        "steps": steps,
        "deadline_misses": sum(late_s > step_s for late_s in decoded_s),
        "commands_sent": status.commands_sent,
        "commands_acked": status.commands_acked,
        "latency_ms": percentiles(np.array(written_s or decoded_s) * 1000),
        "pulses_us": status.pulse_spans_us,
        "fault": status.fault,
        "explanation": status.explanation,
    }
    return Replayed(summary, np.concatenate(rows))
