"""A lock for the threads that share a writer or an index."""

import os
import threading
from contextlib import AbstractContextManager


class Turns:
    """A reentrant lock for each process: a forked child must not wait for the parent's threads,
    which it does not have."""

    def __init__(self) -> None:
        self._locks: dict[int, AbstractContextManager[bool]] = {}

    def take(self) -> AbstractContextManager[bool]:
        return self._locks.setdefault(os.getpid(), threading.RLock())
