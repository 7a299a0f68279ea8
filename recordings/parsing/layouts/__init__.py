"""The layouts that recording software gives to text tables.

`layout` is what the reader needs to know of one, and `openbci`, `emotiv`, `muse`, `openvibe` and `delsys`
each recognise theirs. `matrix` joins columns, and `own_times` sets apart those that have their own rate.
"""
