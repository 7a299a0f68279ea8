"""Work that joins several folders, such as training with export, or with the daemon.

Each module or folder here is the logic behind one command. It takes recordings and settings, and returns what
that command prints with `--json`.
"""
