"""A simulated board behind a pty, in a process of its own. It prints the pty's path, and then serves."""

import os
import tty

from cortedge.firmware_bridge import Limits
from cortedge.firmware_bridge.links.sim import SimTransport

far, near = os.openpty()
tty.setraw(near)
board = SimTransport(Limits())
print(os.ttyname(near), flush=True)
while True:
    board.write(os.read(far, 4096))
    os.write(far, board.read(0))
