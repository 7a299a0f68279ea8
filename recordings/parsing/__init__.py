"""What several readers share on the way from a file's bytes to `Variable`s and events.

`signatures` tells formats apart. Text passes through `delimited` and `cells`, and named arrays through
`npy_header` and `arrays`. For both, `columns` and `clock` pick out triggers and times, the latter with
`timing`. `layouts` knows the tables that recording software writes. The binary formats
use `lab_files` and `mne_raw` for samples, `events` and `spikes` for what happens at single moments, and
`timeline` to put streams on one time axis.
"""
