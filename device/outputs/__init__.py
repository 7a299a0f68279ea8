"""What the decoder drives.

A profile (`arm_profile.py`) says how rows of outputs become joint positions, and `steering.py` applies it.
The positions go to an `Output`, which `table.py` opens from a URL, or to a `group.py` of several. `arm.py` is
the Arduino, and `osc.py`, `udp.py` and `lsl.py` are built on `sending.py`. `outlet.py` publishes raw rows.
"""
