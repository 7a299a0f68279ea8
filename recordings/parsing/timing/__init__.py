"""The parts of `parsing.clock`, which is what readers call.

`names` tells time and index columns from signals. `counter` reads losses from a sample counter, and
`stamps` fits an even clock to timestamps that jitter, come in bursts, drift or pause, with
`lag` to tell losses from jitter.
"""
