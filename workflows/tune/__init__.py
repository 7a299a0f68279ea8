"""Search a model's settings on Ray Tune, and train the best.

`search` runs the steps. `task` checks the request and cuts off the test part. `agenda` takes settings from
`tpe`, `tuner` runs them on the `cluster`, `objective` scores each, and `journal` logs it so that a search can
resume. `conclusion` trains the winner, and `plot` draws the search. `population` and `members` evolve the
settings of LFADS instead, and `space_file` reads a user's space.
"""

from ...errors import require


def require_tune() -> None:
    require("tune", "searching", "ray", "hyperopt", "pyarrow", "pandas")
