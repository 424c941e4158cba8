"""The one error that users see."""

import os


class InputError(Exception):
    """A fault in a user's file or setting: its `cause`, the `path` and `line` where it is, and a `remedy`."""

    def __init__(
        self,
        cause: str,
        path: str | os.PathLike[str] | None = None,
        line: int | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(cause, path, line, remedy)
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line
        self.remedy = remedy

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part is not None)
        message = f"{place}: {self.cause}" if place else self.cause
        return f"{message.rstrip('.')}. {self.remedy}" if self.remedy else message
