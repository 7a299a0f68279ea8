"""The service behind `cortedge run`.

`run.py` puts the parts together. The loop reads chunks from the source and hands them to the engine, which
judges and decodes them, and offers the joints' positions to the gate. Only the gate speaks to the output.
The journal logs all of it for `replay.py`, `reporting/` keeps the faults and the status, and
`control_socket/` takes the requests of `cortedge ctl`.
"""
