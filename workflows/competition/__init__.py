"""BCI Competition IV set 4, as Xie (2018) used it.

`subjects.py` finds and reads the files. `protocol.py` trains on each subject with the thesis's split, and
sets the scores beside its Table 2.3.
"""
