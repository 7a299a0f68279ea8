"""What the daemon says of itself. Nothing here changes what the arm does.

`fault_reporter.py` words what the engine has seen as faults, `faults.py` keeps those that hold, and
`status.py` counts the work done and makes the snapshot that `ctl` and the dashboard show.
"""
