"""The error that a user can mend, and the check for optional packages."""

import importlib.util


class InputError(ValueError):
    """A file, flag or setting is wrong. The message gives the cause, then the remedy."""


def install_hint(extra: str) -> str:
    """The command that adds an extra. cortedge is not on PyPI, so pip is given the source folder."""
    return f"pip install '.[{extra}]' (in your clone of cortedge)"


def require(extra: str, purpose: str, *modules: str) -> None:
    """Refuse `purpose` with the `pip install` line unless all `modules` are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"{purpose} needs '{module}', which is not installed. Add it with: {install_hint(extra)}"
            )
