"""Stream ragged chunks to the daemon while its dashboard is watched: latency, deadlines, CPU and memory.

--seconds and the CPU share count from when the viewer is open. Latency and the counters cover the whole run,
the viewer's start included. Run it under benchmarks/isolated.
"""

import json
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from daemon_process import arguments, daemon, player

parser = arguments(__doc__)
parser.add_argument("--seconds", type=float, default=600)
parser.add_argument("--source", default="lsl://benchmark", help="or tcp://127.0.0.1:PORT")
parser.add_argument("--viewer", choices=("chromium", "websocket", "none"), default="websocket")
args = parser.parse_args()


def in_chromium(url, cleanup):
    """Open the page in the tests' browser, and give what keeps it open until a given time."""
    sys.path.append(str(Path(__file__).parent.parent / "tests/support"))
    from dashboard_rig import chromium

    page = cleanup.enter_context(chromium())
    page.open(url)

    def watch(end_s):
        time.sleep(max(0, end_s - time.monotonic()))
        assert page.text("#about"), "the page has gone"

    return watch


def on_websocket(url, cleanup):
    """The same without a browser, asking for updates as the page does."""
    import websocket

    address, token = url.split("#")
    viewer = websocket.create_connection(f"ws{address[4:]}live", http_no_proxy=["*"])
    cleanup.callback(viewer.close)

    def watch(end_s):
        while time.monotonic() < end_s:
            viewer.send(token)
            json.loads(viewer.recv())

    return watch


with ExitStack() as cleanup:
    cleanup.enter_context(player(args.recording, args.source, "--ragged"))
    flags = [] if args.viewer == "none" else ["--dashboard", "127.0.0.1:0"]
    watched = cleanup.enter_context(daemon(args.bundle, args.source, args.arm, *flags, backend=args.backend))
    first_s = watched.wait(lambda status: status["steps"])
    if flags:
        start_s, view = time.monotonic(), in_chromium if args.viewer == "chromium" else on_websocket
        watch = view(watched.errors().split("dashboard: ")[1].split()[0], cleanup)
        missed = watched.status()["deadline_misses"]
        print(
            f"the viewer took {time.monotonic() - start_s:.1f} s to open; {missed} deadlines missed by then"
        )
    start_s, cpu_s = time.monotonic(), watched.cpu_s()
    if flags:
        watch(start_s + args.seconds)
    else:
        time.sleep(args.seconds)
    share = (watched.cpu_s() - cpu_s) / (time.monotonic() - start_s)
    print(f"first output {first_s:.2f} s after launch; {share:.1%} of a core; {watched.resident_mb():.1f} MB")
    summary = watched.end()
    for key in ("steps", "deadline_misses", "commands_sent", "commands_acked", "latency_ms", "fault_counts"):
        print(f"{key}: {summary[key]}")
