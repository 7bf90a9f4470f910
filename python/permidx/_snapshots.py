"""Keeps the snapshot that an `Index` reads, and replaces it with newer ones."""

import time

from . import _native
from ._lock import ProcessLock


class SnapshotHolder:
    """The part of an `Index` that follows the commits."""

    def __init__(self, inner: _native.Index) -> None:
        self._native, self._kind = inner, inner.kind()
        self._selection: tuple[int, list[int]] | None = None
        self._snapshot = object()
        self._interval: float | None = None
        self._checked = time.monotonic()
        # A slow refresh must not replace a newer commit with an older one.
        self._refreshing = ProcessLock()

    def refresh(self) -> bool:
        """Switch to the newest commit. Returns `True` if that is newer than the current one."""
        with self._refreshing.held():
            started = time.monotonic()
            newer = self._native.refreshed()
            if newer:
                self._native, self._kind, self._selection = newer, newer.kind(), None
                self._snapshot = object()
            self._checked = started
        return newer is not None

    def _current(self) -> _native.Index:
        """The snapshot for one call, which must use no other."""
        if self._interval is not None:
            oldest = time.monotonic() - self._interval
            if self._checked <= oldest:
                with self._refreshing.held():
                    if self._checked <= oldest:
                        self.refresh()
        return self._native
