"""The one error that users are meant to see."""

from os import PathLike


class InputError(ValueError):
    """Bad input or settings. The command line prints it without a traceback and exits with 2.

    >>> str(InputError("a peak needs an m/z and an intensity", "run.mgf", "line 12"))
    'run.mgf, line 12: a peak needs an m/z and an intensity'
    """

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        where = ", ".join(str(part) for part in (path, place) if part)
        super().__init__(f"{where}: {cause}" if where else cause)
        self.cause = cause
        self.path = path
        self.place = place
