"""The command line of `tools/measure`."""

import argparse
import sys

from ..cache import BenchError
from ..measure import cpu_model
from . import (
    application,
    attributes,
    binding,
    changes,
    costs,
    distances,
    files,
    filters,
    join,
    paging,
    paper,
    sizes,
    steady,
    unlike,
)

MEASUREMENTS = {
    "open": paging.opening,
    "cold": paging.cold,
    "unlike": unlike.unlike,
    "filters": filters.filters,
    "conditions": attributes.conditions,
    "attributes": attributes.cost_of_attributes,
    "commits": changes.commits,
    "steady": steady.steady,
    "application": application.application,
    "rounding": sizes.rounding,
    "memory": sizes.little_memory,
    "costs": costs.costs,
    "distances": distances.distances,
    "dense-distances": distances.dense_distances,
    "join": join.join,
    "parquet": files.parquet,
    "python": binding.overhead,
    "paper": paper.comparison,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        "tools/measure",
        description="Print Markdown tables.",
        epilog="`tools/measure disk --help` describes the comparison of on-disk indexes.",
    )
    parser.add_argument("names", nargs="+", choices=MEASUREMENTS)
    names = parser.parse_args().names
    print(f"{cpu_model()}\n")
    for name in names:
        print(MEASUREMENTS[name](), end="", flush=True)


try:
    main()
except (BenchError, OSError) as error:
    sys.exit(f"error: {error}")
