"""The least that a daemon could do: read TCP packets, `Decoder.push` in LiteRT, and write eight bytes.

daemon_latency.py starts it with a bundle, a TCP port and the file to write to. On SIGTERM it prints its
latencies, from the return of the read that completes a stride to the return of the write, as `run` counts.
"""

import json
import os
import signal
import socket
import sys
import time

import numpy as np

from cortedge.device import Decoder

bundle, port, output = sys.argv[1:]
decoder, latencies_s = Decoder.open(bundle, "tflite"), []
stride, channels = decoder.manifest.stride, decoder.manifest.channel_count
descriptor = os.open(output, os.O_WRONLY | os.O_NOCTTY)
stream = socket.create_connection(("127.0.0.1", int(port))).makefile("rb")
signal.signal(signal.SIGTERM, signal.default_int_handler)


def read_packet():
    return stream.read(int.from_bytes(stream.read(4), "little"))


columns = channels + len(json.loads(read_packet()[1:])["targets"])
print("connected", flush=True)
try:
    waiting = b""
    while packet := read_packet():
        received_s = time.monotonic()
        if packet.startswith(b"D"):
            waiting += packet[5:]
        if len(waiting) >= 4 * stride * columns:
            rows = decoder.push(np.frombuffer(waiting, "<f4").reshape(-1, columns)[:, :channels])
            os.write(descriptor, rows[-1].tobytes()[:8])
            latencies_s.append(time.monotonic() - received_s)
            waiting = b""
except KeyboardInterrupt:
    p50, p99 = (1000 * np.quantile(latencies_s[decoder.manifest.warmup_steps :], [0.5, 0.99])).tolist()
    print(json.dumps({"latency_ms": {"p50": p50, "p99": p99}}))
