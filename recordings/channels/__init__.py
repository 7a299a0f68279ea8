"""What a single channel holds, judged in one way for every format.

`kinds` tells by its name whether a channel is an input, another sensor, a trigger or bookkeeping.
`trigger_codes` turns a trigger channel's samples into events.
"""
