"""Set the daemon beside a bare loop, on 10 ms TCP chunks: latency, processor time and memory, in one table.

Each row has its own player and runs for --seconds. Latency is from the arrival of a stride's last sample to
the write of its command, or with none:// to its outputs. All boards are simulated. Run it under
benchmarks/isolated.
"""

import argparse
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from daemon_process import Process, add_files, daemon, player, running

HERE, PTY = Path(__file__).parent, "a pty"
SETTLE_S = 3  # outlasts the decoder's warm-up, during which no command is sent
ROWS = {  # whether it is the daemon, and where it writes
    "bare loop": (False, os.devnull),
    "`run --arm none://`": (True, "none://"),
    "`run --arm sim:// --enable --log`": (True, "sim://"),
    "bare loop, to a pty": (False, PTY),
    "`run --enable --log`, to a pty": (True, PTY),
}


def script(name, *arguments):
    return running([sys.executable, HERE / name, *arguments], stdout=subprocess.PIPE, bufsize=0)


def start(args, is_daemon, output, cleanup):
    """The process to measure, once it has its stream."""
    url = cleanup.enter_context(player(args.recording, "tcp://127.0.0.1:0"))
    if output == PTY:
        path = cleanup.enter_context(script("daemon_pty_board.py")).stdout.readline().decode().strip()
        output = f"serial://{path}?boot=0" if is_daemon else path
    if is_daemon:
        watched = cleanup.enter_context(daemon(args.bundle, url, output, driving=output != "none://"))
        watched.wait(lambda status: status["steps"])
        return watched
    bare = cleanup.enter_context(script("daemon_bare_loop.py", args.bundle, url.split(":")[-1], output))
    if not bare.stdout.readline():
        sys.exit("the bare loop did not start")
    return Process(bare)


def measure(args, names):
    """One line of the table for each of `names`, which run at the same time."""
    with ExitStack() as cleanup:
        processes = [start(args, *ROWS[name], cleanup) for name in names]
        time.sleep(SETTLE_S)
        start_s, before = time.monotonic(), [(each.cpu_s(), each.sleeps()) for each in processes]
        time.sleep(args.seconds)
        elapsed_s = time.monotonic() - start_s
        costs = [
            f"{(each.cpu_s() - cpu_s) / elapsed_s:.2%} | {each.resident_mb():.1f} | "
            f"{(each.sleeps() - sleeps) / elapsed_s:.0f}"
            for each, (cpu_s, sleeps) in zip(processes, before, strict=True)
        ]
        for name, process, cost in zip(names, processes, costs, strict=True):
            summary = process.end()
            latency_ms = summary["latency_ms"]
            print(f"| {name} | {latency_ms['p50']:.2f} | {latency_ms['p99']:.2f} | {cost} |", flush=True)
            if faults := summary.get("fault_counts"):
                print(f"{name} had faults: {faults}", file=sys.stderr)


parser = argparse.ArgumentParser(description=__doc__)
add_files(parser)
parser.add_argument("--seconds", type=float, default=60, help="for each row")
parser.add_argument("--together", action="store_true", help="run all rows at once, under the same load")
args = parser.parse_args()
print("| | p50 (ms) | p99 (ms) | share of a core | MB | wake-ups a second |\n|---|---|---|---|---|---|")
for names in [list(ROWS)] if args.together else [[name] for name in ROWS]:
    measure(args, names)
