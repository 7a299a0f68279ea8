"""Your own control loop, behind the daemon's gate. It drives a simulated arm, and stops it after 20 moves.

    python examples/control_loop.py BUNDLE SOURCE

SOURCE is a recording or a stream's URL.
"""

import sys

from cortedge.extend import open_loop


def gently(outputs, positions):
    """Close no joint by more than 60%. This is called only for rows that are fit to steer."""
    return [min(position, 0.6) for position in positions]


bundle, source = sys.argv[1:]
moves = 0
with open_loop(bundle, source, "sim://", steer=gently) as loop:
    loop.enable()  # nothing moves until the warm-up is over
    for rows in loop:
        if loop.state == "moving":
            moves += len(rows)
        if moves >= 20 or loop.state == "lapsed":
            print(f"Stopping after {moves} moves.", *loop.faults.values())
            loop.stop()
            break
    print(f"The gate is {loop.state}.")
