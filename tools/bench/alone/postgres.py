"""Runs a private PostgreSQL server with pg_trgm, on a socket in a temporary folder."""

import math
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..cache import BenchError
from ..cases import K

Search = Callable[[str], list[float]]


def programs() -> Path:
    """The folder of the server's programs. Debian keeps them off the `PATH`."""
    on_path = [Path(found)] if (found := shutil.which("pg_ctl")) else []
    for program in [*on_path, *Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")]:
        return program.parent
    raise BenchError("the comparison with pg_trgm needs PostgreSQL's server")


@contextmanager
def server() -> Iterator[Any]:
    """A connection to a new, empty database."""
    import psycopg

    # PostgreSQL refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None
    with TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program: str, *words: str) -> None:
            command = [str(programs() / program), "-D", f"{folder}/data", *words]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "--username=bench", "--auth=trust", "--locale=C.UTF-8")
        settings = f"-c listen_addresses= -k {folder} -c max_parallel_workers_per_gather=0"
        run("pg_ctl", "-o", settings, "start")
        try:
            with psycopg.connect(
                host=folder, user="bench", dbname="postgres", autocommit=True
            ) as it:
                yield it
        finally:
            run("pg_ctl", "stop")


@contextmanager
def trigram_search(names: Sequence[str]) -> Iterator[tuple[Search, Search]]:
    """Two searches that give a query's `K` least distances, padded with infinity.

    The first is exact, and uses a GiST index. The second uses a GIN index, which finds only the
    rows within pg_trgm's default threshold.
    """
    with server() as database:
        database.execute("CREATE EXTENSION pg_trgm")
        database.execute("CREATE TABLE gist AS SELECT unnest(%s::text[]) AS name", [list(names)])
        database.execute("CREATE TABLE gin AS TABLE gist")
        database.execute("CREATE INDEX ON gist USING gist (name gist_trgm_ops(siglen = 256))")
        database.execute("CREATE INDEX ON gin USING gin (name gin_trgm_ops)")
        database.execute("VACUUM ANALYZE")

        def search_in(source: str) -> Search:
            statement = f"SELECT name <-> %(query)s FROM {source} ORDER BY 1 LIMIT {K}"

            def search(query: str) -> list[float]:
                found = [row[0] for row in database.execute(statement, {"query": query})]
                return found + [math.inf] * (K - len(found))

            return search

        yield search_in("gist"), search_in("gin WHERE name %% %(query)s")
