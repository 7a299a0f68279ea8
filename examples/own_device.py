"""Decode your own amplifier and drive your own device, with no package to install.

    python examples/own_device.py BUNDLE RECORDING

Both are simulated here: the amplifier replays three seconds of the recording, and the gripper prints.
"""

import sys
import time

from cortedge.extend import Chunk, SourceLost, StreamInfo, open_loop
from cortedge.recordings import read


class Amplifier:
    """A `Source`. Put your vendor's calls in its three methods."""

    def __init__(self, path):
        self.recording = read(path)
        self.signal = self.recording.signal[: int(3 * self.recording.rate_hz)]
        self.given = 0

    def connect(self, timeout_s):
        if self.given == len(self.signal):
            return None  # not there
        rate_hz = self.recording.rate_hz
        self.start_s = time.monotonic() - self.given / rate_hz
        return StreamInfo("my amplifier", self.recording.channels, self.signal.shape[1], rate_hz)

    def read(self, timeout_s, wanted=1):
        if self.given == len(self.signal):
            raise SourceLost("the simulated amplifier was unplugged")
        time.sleep(min(timeout_s, wanted / self.recording.rate_hz))
        samples = self.signal[self.given : int((time.monotonic() - self.start_s) * self.recording.rate_hz)]
        self.given += len(samples)
        return Chunk(samples, time.monotonic()) if len(samples) else None

    def close(self):
        pass


class Gripper:
    """A `JointSender`. A real device must stop by itself when these calls cease."""

    def send_joints(self, positions):
        print(f"grip {positions[0]:.2f}")

    def send_state(self, state):
        print(f"state {state}")

    def close(self):
        pass


bundle, recording = sys.argv[1:]
with open_loop(bundle, Amplifier(recording), Gripper()) as loop:
    loop.enable()
    for _ in loop:
        if loop.state == "lapsed":
            print("The enable lapsed:", *loop.faults.values())
            break
