"""The error and the warning that users see."""

import re
import warnings

# A URL's login, but not the one that advice shows, and its query. pathlib leaves one slash of two.
_SECRETS = re.compile(
    r"""(?i)\b((?:https?|s3|gc?s|ftp):/+)"""
    r"""(?:(?!USER:PASSWORD@)(?:[^\s/@]*|[^\s/@:]*:(?!\d+/)[^\s@]*)@)?"""
    r"""([^\s?'"]*)(?:\?[^\s'"]*)?"""
)


def without_secrets(text: str) -> str:
    """A URL that stands in the wrong place is quoted like any other text."""
    return _SECRETS.sub(r"\1\2", text)


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the cause and the remedy.

    The command line prints it without a traceback, and ends with status 2.

    Examples
    --------
    >>> import gridplume
    >>> try:
    ...     gridplume.read_sources("absent.csv")
    ... except gridplume.InputError as error:
    ...     print(error)
    absent.csv does not exist. Check the path.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_secrets(arg) if isinstance(arg, str) else arg for arg in args))


class GridplumeWarning(UserWarning):
    """Something about the input that the user should know, but that does not stop the job.

    Examples
    --------
    To stop at any such doubt, make it an error:

    >>> with warnings.catch_warnings(action="error", category=GridplumeWarning):
    ...     warn("Three stacks lie outside the grid.")
    Traceback (most recent call last):
    gridplume.errors.GridplumeWarning: Three stacks lie outside the grid.
    """


def warn(message: str) -> None:
    """Give a `GridplumeWarning`. A run prints these, and records them in the store.

    Parameters
    ----------
    message
        What was found, what was done about it, and how to avoid it.

    Examples
    --------
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     warn("The stack 'north' has no diameter.")
    >>> print(caught[0].message)
    The stack 'north' has no diameter.
    """
    warnings.warn(without_secrets(message), GridplumeWarning, stacklevel=3)
