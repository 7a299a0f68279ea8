"""Labels from a second file: a continuous target, a table of events, or one label an event.

`attach` tells which of these a file is. `event_table`, `per_event` and `columns` each place one kind, and
`shared_time` relates the file's times to the recording's samples.
"""

from .attach import attach_labels, select_with_file, without_labels
from .shared_time import Labelled

__all__ = ["Labelled", "attach_labels", "select_with_file", "without_labels"]
