"""The machine that the daemon runs on.

`doctor.py` checks it, with step times from `bench.py`. `service_unit.py` writes the systemd unit that keeps
the daemon running.
"""
