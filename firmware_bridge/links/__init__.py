"""Links that carry frames to a board and its replies back. Each one is a `transport.Transport`.

`serial_link` uses a port opened by `ports`, and `xbee_link` wraps the same bytes in `xbee_frames` for a
radio. `sim` feeds them to `controller`, the firmware's logic in Python. `avr_sim` feeds them to the
compiled firmware on an emulated Uno.
"""
