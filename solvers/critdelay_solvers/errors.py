"""The exceptions and the warning that both packages raise."""


class CritdelayError(Exception):
    """Base of every error raised on purpose. The message names the cause and the remedy."""


class InputError(CritdelayError, ValueError):
    """The request is wrong or cannot be met as given; the command exits with status 2."""


class UndecidedError(CritdelayError, RuntimeError):
    """No answer can be vouched for, so none is given; the command exits with status 1."""


class CritdelayWarning(UserWarning):
    """An answer was given, with a reservation that the user should read."""
