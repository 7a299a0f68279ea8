"""The command line: argument parsing and printing only.

`main.py` lists the commands, and imports only the module of the one that is asked for. That module calls into
the other folders, and describes the result as text. `shared/` holds the flags and tables that several use.
"""
