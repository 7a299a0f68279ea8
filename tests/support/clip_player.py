"""Stand in for a person at an armband: play real clips over LSL in answer to each cue, a fixed time late."""

import threading
from contextlib import contextmanager

import numpy as np

from cortedge.device.sources.lsl.liblsl import load_pylsl

_TICK_S = 0.02


def clips_by_class(recording):
    """All of each class's samples, end to end."""
    ends = [*recording.event_samples[1:], len(recording.signal)]
    clips = {}
    for label, start, stop in zip(recording.event_labels, recording.event_samples, ends, strict=True):
        clips.setdefault(label, []).append(recording.signal[start:stop])
    return {label: np.concatenate(parts) for label, parts in clips.items()}


@contextmanager
def answering(clips, rate_hz, stream, cue_stream, late_s):
    """`clips` has samples for each cue's name, `rest` among them. Yields the list of cues heard so far."""
    pylsl, heard, done = load_pylsl(), [], threading.Event()
    outlet = pylsl.StreamOutlet(
        pylsl.StreamInfo(stream, "EMG", clips["rest"].shape[1], rate_hz, "float32", stream)
    )

    def listen():
        found = []
        while not (found or done.is_set()):
            found = pylsl.resolve_byprop("name", cue_stream, timeout=1)
        inlet = found and pylsl.StreamInlet(found[0])
        while not done.is_set():
            marker, stamp_s = inlet.pull_sample(timeout=0.1)
            if marker:
                heard.append((stamp_s, marker[0]))

    def play():
        start_s, sent, played = pylsl.local_clock(), 0, dict.fromkeys(clips, 0)
        while not done.wait(_TICK_S):
            while (stamp_s := start_s + sent / rate_hz) < pylsl.local_clock():
                name = next((name for at_s, name in heard[::-1] if at_s + late_s <= stamp_s), "rest")
                outlet.push_sample(clips[name][played[name] % len(clips[name])], stamp_s)
                played[name] += 1
                sent += 1

    threads = [threading.Thread(target=work) for work in (listen, play)]
    for thread in threads:
        thread.start()
    try:
        yield heard
    finally:
        done.set()
        for thread in threads:
            thread.join()
