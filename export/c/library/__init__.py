"""What makes a compiled decoder's folder an Arduino and PlatformIO library.

`library_files` gives the two manifests, the host's side of the arm's protocol as C headers, and an example
that drives the arm. The C lies in `templates/`, laid out as in the library.
"""

from .files import library_files

__all__ = ["library_files"]
