"""What the decoder drives.

A profile (`arm_profile.py`) says how rows of outputs become joint positions, and `steering.py` applies it.
The positions go to an `Output`, which `table.py` opens from a URL. `outlet.py` publishes the raw rows.
"""
