"""What the commands share that work on a live stream without an arm. All of it runs on the plain install.

`stream` reads and logs a source, on the signal's own clock. `record` and `signal_check` need nothing more.
A person at a `screen` sees views that `page` serves, and moves the drawn `hand`. `poses` names its poses.
"""
