"""The two ways in which cbsflow refuses to give a number, and the one in which it doubts one."""

import sys
from typing import NoReturn


class InputError(ValueError):
    """Input that cannot be used. Every problem names its file, line or key."""

    def __init__(self, *problems: str) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__("\n".join(self.problems))


class CalculationError(RuntimeError):
    """A calculation ran, but has no result that could be trusted."""


class CbsflowWarning(UserWarning):
    """A number is given, but there is reason to doubt it."""


def refuse(error: Exception) -> NoReturn:
    """End the process with one line for each problem, and no traceback."""
    print("\n".join(f"error: {line}" for line in str(error).splitlines()), file=sys.stderr)
    raise SystemExit(2) from None
