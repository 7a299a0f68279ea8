"""What `cortedge inspect` reports about a recording.

`summary` reads the file as far as the user's flags allow. It adds the faulty channels and gaps that
`quality` finds, and the training command from `suggestion`. `plot` draws the same recording.
"""
