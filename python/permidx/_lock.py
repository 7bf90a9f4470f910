"""A lock for the threads that share a writer or an index."""

import os
import threading
from contextlib import AbstractContextManager


class ProcessLock:
    """A reentrant lock that is separate in each process. A forked child must not wait for a lock
    held by one of the parent's threads, because those threads do not exist in the child."""

    def __init__(self) -> None:
        self._locks: dict[int, AbstractContextManager[bool]] = {}

    def held(self) -> AbstractContextManager[bool]:
        return self._locks.setdefault(os.getpid(), threading.RLock())
