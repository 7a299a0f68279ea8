"""The machine that the daemon runs on.

`doctor.py` checks it, with `libraries.py`, `ports.py` and step times from `bench.py`, and gives each result
as a `Finding`. `service_unit.py` writes the systemd unit that keeps the daemon running.
"""
