"""Between cortedge and the objects of MNE and Neo, whatever file they came from.

`from_mne` and `from_neo` describe such an object as `Contents`, for the readers and for `Recording.from_mne`.
`to_mne` goes the other way. Neither library is imported until it is needed.
"""
