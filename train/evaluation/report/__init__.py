"""Reports, each of which is one HTML file that needs nothing else.

`page` fills the templates beside it from a `RunInfo`, or from charts alone. `figures` draws a run's fixed
pictures, and `drawing` the charts that `data.charts` describes. Pictures are embedded as data URLs.
"""
