"""The one exception that the command line prints without a traceback."""


class UserError(Exception):
    """A failure that the user can mend. Its text names the cause."""
