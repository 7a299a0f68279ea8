"""Formats that MNE or Neo parses for us. Each function here names the one library reader that it calls.

These calls are the allow-list. Never use `mne.io.read_raw`, `neo.io.get_io` or `neo.rawio.get_rawio`, which
choose by suffix: among Neo's readers, one unpickles and one downloads a DLL. Read a reader's source before
adding it.
"""
