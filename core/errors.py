"""The error that a user can mend, and the check for optional packages."""

import importlib.util


class InputError(ValueError):
    """A file, flag or setting is wrong. The message gives the cause, then the remedy."""


def require(extra: str, purpose: str, *modules: str) -> None:
    """Refuse `purpose` with the `pip install` line unless all `modules` are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"{purpose} needs '{module}', which is not installed. Add it with: "
                f"pip install 'cortedge[{extra}]' (in a checkout: pip install '.[{extra}]')"
            )
