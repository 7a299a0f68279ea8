"""MATLAB files, and the conventions that labs use inside them.

`mat_file` flattens a file into named arrays, and hands FieldTrip structs to `fieldtrip`. `bnci` and `bbci`
find a signal with its `marks`. `ninapro` and `competition` add what those data sets' files leave unstated.
`neo_block` reads Neo's spike trains.
"""
