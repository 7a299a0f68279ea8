"""Search a model's settings on Ray Tune."""

from ...errors import require


def require_tune() -> None:
    require("tune", "searching", "ray", "hyperopt", "pyarrow", "pandas")
