"""The workers' tasks in a Dask build, and the client's steps between those tasks.

Dask may run a task more than once. Each attempt writes to a new folder, and the client uses only
the folder that Dask returns, so a killed or repeated attempt does no harm.
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from . import _index
from ._frames import spelled
from ._index import Writer
from ._native import DistributedBuild

Column = str | Sequence[str] | None


@dataclass(frozen=True)
class Tasks:
    """The tasks that run on workers. `options` are the keyword arguments of `Writer.create`."""

    parts_folder: str
    column: Column
    id_column: str | None
    attributes: list[str]
    options: dict[str, Any]

    def new_folder(self) -> str:
        if not os.path.isdir(self.parts_folder):
            problem = f"this worker cannot see {self.parts_folder}; use a shared file system"
            raise FileNotFoundError(problem)
        folder = tempfile.mkdtemp(dir=self.parts_folder)
        # `mkdtemp` is private, but the client may be another user and must read and remove it.
        shutil.copymode(self.parts_folder, folder)
        return folder

    def open(self, folder: str) -> Any:
        space = self.options["space"]
        return _index.open(folder, space=None if isinstance(space, str) else space)._native

    def split(self, data: Any, attributes: Any) -> tuple[Any, Any, Any]:
        """Split a partition into its objects, ids and attributes."""
        ids = None
        if self.attributes:
            attributes = data[self.attributes]
        if (id_column := self.id_column) is not None:
            in_index = id_column == data.index.name and id_column not in data.columns
            ids = data.index if in_index else data[id_column]
            data = data if in_index else data.drop(columns=id_column)
        if self.column is not None:
            data = data[[self.column] if isinstance(self.column, str) else list(self.column)]
        elif self.attributes:
            data = data.drop(columns=self.attributes, errors="ignore")
        # A series of numbers would be read as one vector per partition, so make it a frame.
        return data.to_frame() if hasattr(type(data), "to_frame") else data, ids, attributes

    def write_part(self, partition: tuple[Any, Any], stores_only: bool) -> str:
        folder = self.new_folder()
        with Writer.create(folder, **self.options) as writer:
            if stores_only:
                DistributedBuild(writer._native).store_only()
            data, ids, attributes = self.split(*partition)
            # A bag's partition of strings is a batch, and not the words of one set.
            writer._add(spelled(data, writer._native.kind), ids, attributes)
        return folder

    def index_part(self, part: str) -> str:
        folder = self.new_folder()
        with Writer.create(folder, **self.options) as writer:
            DistributedBuild(writer._native).buffer_part(self.open(part), "refuse")
        return folder

    def assign_part(self, part: str, model: bytes) -> str:
        path = os.path.join(self.new_folder(), "assignments.npy")
        np.save(path, DistributedBuild.assign(self.open(part), model, self.options["threads"]))
        return path


def check_separators(input_defaults: Iterable[dict[str, Any]]) -> None:
    """Each task detects the word separator from its own strings. Fail unless they all agree."""
    found = sorted({one["word_separator"] for one in input_defaults if "word_separator" in one})
    if len(found) > 1:
        raise ValueError(
            f"some partitions separate words by {found[0]!r} and others by {found[1]!r}; split the"
            " strings into lists of words first"
        )


class Spread:
    def __init__(self, tasks: Tasks, client: Any) -> None:
        self.tasks, self.client = tasks, client

    def run(self, task: Callable[..., str], each: Sequence[Any], *common: Any) -> Sequence[str]:
        # Without `traverse=False`, Dask would take a Space apart, as it does any data class.
        tasks, *others = (dask.delayed(one, traverse=False) for one in (self.tasks, *common))
        calls = [dask.delayed(task)(tasks, one, *others) for one in each]
        return list(dask.compute(*calls, scheduler=self.client))

    def fill(self, writer: Writer, partitions: Sequence[Any]) -> None:
        """Give the writer all rows, and leave as little work as possible for its commit."""
        build, tasks = DistributedBuild(writer._native), self.tasks
        clash = "renumber" if tasks.id_column is None else "refuse"
        may_stream = build.may_stream()
        parts = self.run(Tasks.write_part, partitions, may_stream)
        check_separators(tasks.open(part).info()["input_defaults"] or {} for part in parts)
        if not (may_stream and build.would_stream([tasks.open(part) for part in parts])):
            for part in self.run(Tasks.index_part, parts) if may_stream else parts:
                build.merge_part(tasks.open(part), clash)
            return
        for part in parts:
            build.buffer_part(tasks.open(part), clash)
        if (model := build.train_model()) is not None:
            for path in self.run(Tasks.assign_part, parts, model):
                build.add_assignments(np.load(path))
        # Free the parts' disk space, which the commit needs.
        for part in parts:
            shutil.rmtree(part, ignore_errors=True)
