"""Stream a recording to the daemon in real time, and report latency, missed deadlines, CPU and memory.

Run it under benchmarks/isolated.
"""

import json
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing

from daemon_process import CORTEDGE, arguments, daemon, running

parser = arguments(__doc__)
parser.add_argument("--seconds", type=float, default=600)
parser.add_argument("--source", default="lsl://benchmark", help="or tcp://127.0.0.1:PORT")
parser.add_argument("--viewer", choices=("chromium", "websocket", "none"), default="websocket")
args = parser.parse_args()


def watch(url, cleanup):
    """Keep the dashboard open for the whole time: in a browser, or asking for updates as its page does."""
    end_s = time.monotonic() + args.seconds
    if args.viewer == "chromium":
        profile = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        flags = ["--headless", "--no-sandbox", "--remote-debugging-port=0", f"--user-data-dir={profile}"]
        browser = cleanup.enter_context(running(["chromium", *flags, url], stderr=subprocess.DEVNULL))
        time.sleep(args.seconds)
        assert browser.poll() is None, "the browser has gone"
        return
    import websocket

    address, token = url.split("#")
    with closing(websocket.create_connection(f"ws{address[4:]}live", http_no_proxy=["*"])) as viewer:
        while time.monotonic() < end_s:
            viewer.send(token)
            json.loads(viewer.recv())


with ExitStack() as cleanup:
    play = [*CORTEDGE, "play", args.recording, "--to", args.source, "--loop", "--ragged"]
    player = cleanup.enter_context(running(play, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE))
    while (line := player.stderr.readline()) and b"Playing" not in line:
        pass
    flags = [] if args.viewer == "none" else ["--dashboard", "127.0.0.1:0"]
    watched = cleanup.enter_context(daemon(args, args.source, *flags))
    first_s = watched.wait(lambda status: status["steps"])
    start_s, cpu_s = time.monotonic(), watched.cpu_s()
    if flags:
        watch(watched.errors().split("dashboard: ")[1].split()[0], cleanup)
    else:
        time.sleep(args.seconds)
    share = (watched.cpu_s() - cpu_s) / (time.monotonic() - start_s)
    print(f"first output {first_s:.2f} s after launch; {share:.1%} of a core; {watched.resident_mb():.1f} MB")
    summary = watched.end()
    for key in ("steps", "deadline_misses", "commands_sent", "commands_acked", "latency_ms", "fault_counts"):
        print(f"{key}: {summary[key]}")
