"""One reader for each file format, listed in `table`.

A reader's `scan(path)` returns `Contents`: the file's variables and events, with a function that loads the
chosen columns later. `bids` is not a format of its own. It finds the recording in a folder, and adds the
tables beside it to what another reader returned.
"""
