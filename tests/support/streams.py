"""A labelled recording to stream, a player process, and patient readers."""

import contextlib
import os
import subprocess
import sys
import time
import uuid

import numpy as np

from cortedge.device.sources import open_source
from cortedge.recordings import ReadHint, Recording

PATIENCE_S = 30


def counting(samples=600, channels=3, rate_hz=1000):
    """Channel 0 holds each sample's number, and the target its negative."""
    signal = np.arange(samples)[:, None] + np.arange(channels) / 4
    return Recording(
        signal,
        rate_hz,
        channels=[f"µ<{i}>" for i in range(channels)],
        target=-signal[:, 0],
        target_names=["thumb"],
        event_samples=np.array([0, samples // 2, samples - 1]),
        event_labels=["rest", "grip ✊", "rest"],
    )


def unique_name():
    """Test workers share one network."""
    return f'it\'s "{uuid.uuid4().hex[:8]}"'


def opened(url, **options):
    return contextlib.closing(open_source(str(url), hint=ReadHint(), **options))


def eventually(attempt):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := attempt()):
        assert time.monotonic() < deadline_s
    return result


def connect(source):
    return eventually(lambda: source.connect(0.05))


def take(source, samples):
    """Chunks that hold at least this many samples."""
    chunks = []
    while samples > 0:
        chunks.append(eventually(lambda: source.read(0.05)))
        samples -= len(chunks[-1].samples)
    return chunks


def joined(chunks, field="samples"):
    return np.concatenate([getattr(chunk, field) for chunk in chunks])


def markers_of(chunks):
    """Each with the number of its sample in a `counting` recording."""
    return [(int(chunk.samples[0, 0]) + row, label) for chunk in chunks for row, label in chunk.markers]


def events_of(recording):
    return list(zip(recording.event_samples.tolist(), recording.event_labels, strict=True))


@contextlib.contextmanager
def running(*command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([str(part) for part in command], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def playing(recording, folder, url, *flags):
    """`cortedge play`, once it is up, with the `url` that it reports."""
    recording.save(folder / "played.npz")
    play = [sys.executable, "-m", "cortedge", "play", folder / "played.npz", "--json"]
    with running(*play, "--to", url, *flags) as process:
        for line in process.stderr:
            if line.startswith("Playing"):
                process.url = line.strip().partition(" on ")[2]
                break
        yield process


@contextlib.contextmanager
def pty(link):
    """The far end of a serial port at the symlink `link`."""
    import tty

    far, near = os.openpty()
    tty.setraw(near)
    link.symlink_to(os.ttyname(near))
    with os.fdopen(far, "r+b", buffering=0) as cable, os.fdopen(near, "rb"):
        yield cable
    link.unlink()
