"""The one exception that the command line prints without a traceback."""


class UserError(Exception):
    """A failure that the user can mend. Its text names the cause."""


def first_cause(error: BaseException) -> BaseException:
    """Out of the groups that nested task groups wrap it in."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
