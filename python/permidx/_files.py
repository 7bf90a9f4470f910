"""Reads files with the same readers as the `permidx` command."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from . import _native
from ._attributes import users_columns
from ._catalog import kind_of
from ._options import Path, Space
from ._sources import GROUP, Batch
from ._warn import warn


class FileBatches(Iterator[Batch]):
    """The batches that `permidx.read` yields. If you pass this iterator directly to `add`, `search`
    or `tune`, the file is read like the index's first input, with features matched by name."""

    def __init__(self, _reader: _native.Reader) -> None:
        self._reader = _reader
        self._has_ended = False

    @property
    def summary(self) -> str:
        """One line that describes how the file has been read so far, as the command prints it."""
        return self._reader.summary()

    @property
    def feature_names(self) -> list[str]:
        """The names of the dimensions, if the file has a named column for each."""
        return self._reader.feature_names()

    def match_features(self, names: list[str]) -> None:
        """Reorder the values of all remaining rows to follow the feature `names`."""
        self._reader.match_features(names)

    def close(self) -> None:
        """Stop reading. The iterator yields no more batches."""
        self._has_ended = True

    def __next__(self) -> Batch:
        if not self._has_ended:
            self._has_ended = True
            data, ids, columns = self._reader.take(GROUP)
            if len(data):
                self._has_ended = False
                return Batch(data, ids or None).with_attributes(users_columns(columns) or None)
            self._end()
        raise StopIteration

    def _end(self) -> None:
        self._has_ended = True
        for warning in self._reader.warnings():
            warn(warning)


def read(
    path: Path | Iterable[Path], *, space: str | Space, index: Any = None, **options: Any
) -> FileBatches:
    """Read files or a folder as a stream of batches, for `build`, `add` or `search`.

    Every format of the `permidx` command works. Most options match its flags: `format`, `encoding`,
    `ids`, `skip_lines`, `header`, `delimiter`, `decimal_comma`, `quotes`, `id_column`, `column`
    (one or a list), `ignore_columns`, `by_position`, `keep_empty_lines`, `packed_bits`,
    `bit_order`, `word_separator`, `time_format` and `input_defaults`. `seed` seeds the sampling of
    pictures. `queries=True` reads `test` instead of `train` from an ann-benchmarks file.

    Pass an `Index` as `index` to read the file with the options of that index's first input. You
    need this only if the file does not open without them, or if you iterate over it yourself.

    `attribute_columns` lists the attribute columns, or maps each column to its type or `None`.
    `attributes` names a separate file of attributes, and `attributes_id` that file's id column.
    """
    given = [path] if isinstance(path, str | bytes | os.PathLike) else path
    paths: list[Path] = [os.fsdecode(one) for one in given]
    if (columns := options.get("attribute_columns")) is not None:
        names = [columns] if isinstance(columns, str) else columns
        types = columns if isinstance(columns, Mapping) else dict.fromkeys(names)
        options["attribute_columns"] = [(str(name), own) for name, own in types.items()]
    return FileBatches(
        _native.Reader(paths, kind_of(space), options, getattr(index, "_native", None))
    )
