"""Check that a plug-in keeps its contract, under any test runner or none.

Each check takes the function that the entry point names, and raises an AssertionError that says what was
expected and why it matters. There is one module a kind, and only `check_model` imports PyTorch.
"""

from .formats import check_format
from .models import check_model
from .outputs import check_output
from .sources import check_source

__all__ = ["check_format", "check_model", "check_output", "check_source"]
