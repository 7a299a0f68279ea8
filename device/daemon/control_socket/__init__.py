"""Both ends of the control socket. A connection carries one line of JSON each way.

`sockets.py` says where daemons listen, and finds them. In the daemon, `inbox.py` reads the requests, and
`server.py` decides which of them run, and in what order. `client.py` is the end that `cortedge ctl` uses.
"""

from .client import ask, reply_from, send
from .inbox import VERBS
from .server import ControlServer
from .sockets import every_daemon, only_daemon

__all__ = ["VERBS", "ControlServer", "ask", "every_daemon", "only_daemon", "reply_from", "send"]
