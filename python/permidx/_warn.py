"""Issues warnings that point at the caller's line, not at a line inside this package."""

import inspect
import os
import warnings

PACKAGE = os.path.dirname(__file__) + os.sep


def warn(message: str) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
