"""The command line of `tools/compare`."""

import argparse
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

from . import report, results
from .cache import DATA, BenchError, log
from .measure import measure, prepare, simd_path
from .ours import binaries
from .peers import PEERS
from .results import Result
from .suites import CASES, EXACT, HEADLINE, OWN_SCAN, SUITES, Comparison, select

EPILOG = """examples:
  tools/compare                                 the suites `headline` and `methods`
  tools/compare sift:l2                         the default build against the best peer
  tools/compare sift:l2 --method napp --peer nms-napp
  tools/compare glove --ours-only               only our own curve, for tuning
  tools/compare --report --plots docs/plots     print and plot the saved results

environment:
  PERMIDX_DATA      the folder for data sets, indexes and results.json (~/.cache/permidx-data)
  PERMIDX_BIN_DIR   a folder with permidx and examples/bench_driver, to skip compiling them
"""


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "tools/compare",
        description="Compare permidx with its peers, and print Markdown tables.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join([*SUITES, *CASES])}")
    add("--method", help=f"one of our methods, or `{EXACT}` for an exact scan")
    peers = [*PEERS, OWN_SCAN]
    add("--peer", action="append", default=[], choices=peers, metavar="PEER", help=", ".join(peers))
    add("--simd", choices=["avx512", "avx2", "portable"], help="force our SIMD path")
    add("--sweeps", action="store_true", help="print every point of every curve too")
    add("--plots", type=Path, metavar="DIR", help="draw the saved headline results as SVG")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--ours-only", action="store_true", help="run no peer, and save no result")
    add("--prepare", action="store_true", help="only make data, ground truth and peers' indexes")
    add("--report", action="store_true", help="only print the saved results")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--rebuild", action="store_true", help="rebuild our indexes")
    add("--keep", action="store_true", help="keep our indexes even if the binary is newer")
    return parser.parse_intermixed_args()


def saved(comparisons: list[Comparison]) -> dict[Comparison, Result]:
    known = results.load()
    keys = {one: results.key(one.name, simd_path()) for one in comparisons}
    return {one: known[key] for one, key in keys.items() if key in known}


def run(chosen: list[Comparison], args: argparse.Namespace) -> dict[Comparison, Result]:
    """Run the comparisons. A failure is logged, and does not stop the other comparisons."""
    found = {}
    for comparison in chosen:
        start = time.perf_counter()
        try:
            result = measure(
                replace(comparison, peers=()) if args.ours_only else comparison,
                "always" if args.rebuild else "never" if args.keep else "stale",
            )
        except BenchError as error:
            log(f"{comparison.name}: {error}")
            continue
        log(f"{result.name}: done in {time.perf_counter() - start:.0f} s")
        found[comparison] = result
        if not args.ours_only:
            results.save(result)
    return found


def main() -> int:
    args = arguments()
    if args.simd:
        os.environ["PERMIDX_SIMD"] = args.simd
    chosen = select(args.names, args.method, tuple(args.peer))
    DATA.mkdir(parents=True, exist_ok=True)
    if args.prepare:
        for comparison in chosen:
            prepare(comparison)
        return 0
    if not args.report:
        binaries()  # Compile now, so that a compile error is reported once and ends the run.
    found = saved(chosen) if args.report else run(chosen, args)
    for title, default in (("Default builds", True), ("Single methods", False)):
        group = [result for one, result in found.items() if (one.method is None) == default]
        print(report.tables(title, group), end="")
    if args.sweeps or args.ours_only:
        print(report.sweeps(list(found.values())), end="")
    if args.plots:
        from . import plots

        if not (headline := saved(list(HEADLINE))):
            raise BenchError("there is no headline result to draw")
        plots.write(args.plots, list(headline.values()))
    if lacking := [one.name for one in chosen if one not in found]:
        raise BenchError(f"no result for {', '.join(lacking)}")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BenchError, OSError) as error:
        sys.exit(f"error: {error}")
