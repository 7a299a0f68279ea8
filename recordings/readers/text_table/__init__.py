"""Text tables: CSV and TSV, and the layouts that recording software gives them.

`reader` turns a sheet into variables. `layout` is what it needs to know of a layout, and `openbci`, `emotiv`,
`muse`, `openvibe` and `delsys` each recognise theirs. `matrix` joins columns, and `own_times` sets apart
those that have their own rate.
"""

from .reader import scan

__all__ = ["scan"]
