"""Streams of cortedge's own packets, over TCP or a serial line.

A link (`tcp.py`, or `serial_port.py` with `slip.py`) cuts bytes into packets, `codec.py` turns those into
chunks, and `reader.py` joins the two into a source. Each link's module also holds its sending side.
"""
