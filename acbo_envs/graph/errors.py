"""The errors that acbo raises on purpose, so that they can be told from faults in its code."""


class AcboError(Exception):
    """Bad input. The message names the cause and the fix."""


class AcboValueError(AcboError, ValueError):
    """An argument, a file or a table has a value that cannot be used."""


class AcboTypeError(AcboError, TypeError):
    """An argument is of the wrong kind, or is not one that the function takes."""
