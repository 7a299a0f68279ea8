"""Send hours of signal to the daemon over TCP, as fast as it decodes, and report its resident memory."""

import socket
import time

from daemon_process import arguments, daemon

from cortedge.device.sources.packets.codec import chunk_packets, header_packet
from cortedge.device.sources.packets.tcp import MAX_PACKET_BYTES, frame
from cortedge.device.sources.playback import Cutter, stream_info
from cortedge.recordings import read

SETTLE_S = 60  # of signal, before the first reading
parser = arguments(__doc__)
parser.add_argument("--hours", type=float, default=8)
args = parser.parse_args()
recording = read(args.recording)
second, cutter = round(recording.rate_hz), Cutter(recording)
readings_mb = []

with (
    socket.create_server(("127.0.0.1", 0)) as server,
    daemon(
        args.bundle, f"tcp://127.0.0.1:{server.getsockname()[1]}", args.arm, backend=args.backend
    ) as watched,
):
    server.settimeout(60)
    client, start_s = server.accept()[0], time.monotonic()
    client.sendall(frame(header_packet(stream_info(recording, "benchmark"))))
    for elapsed_s in range(1, round(args.hours * 3600) + 1):
        at = elapsed_s % (len(recording.signal) // second) * second
        packets = chunk_packets(elapsed_s * second, cutter.cut(at, at + second), MAX_PACKET_BYTES)
        client.sendall(b"".join(map(frame, packets)))
        if elapsed_s % SETTLE_S == 0:
            readings_mb.append(watched.resident_mb())
        if elapsed_s % 3600 == 0:
            print(f"{elapsed_s // 3600} h: {readings_mb[-1]:.2f} MB", flush=True)
    client.close()
    watched.wait(lambda status: status["state"] == "waiting")
    summary = watched.end()

print(
    f"{summary['steps']:,} steps, {summary['commands_acked']:,} commands, {time.monotonic() - start_s:.0f} s"
)
print(f"resident: {min(readings_mb):.2f} to {max(readings_mb):.2f} MB; faults: {summary['fault_counts']}")
