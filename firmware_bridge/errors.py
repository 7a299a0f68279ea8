"""The error that a user can mend."""


class ArmError(ValueError):
    """An arm address, port or profile is wrong. The message gives the cause, then the remedy."""
