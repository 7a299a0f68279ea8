"""MATLAB files, and the conventions that labs use inside them.

`mat_file` flattens a file into named arrays. It hands FieldTrip structs to `fieldtrip`, and lets
`competition` add what the BCI Competition's files leave unstated. `neo_block` reads Neo's spike trains.
"""
