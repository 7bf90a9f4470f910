"""The `permidx` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's default handler would delay Ctrl-C until the command had finished, so remove it. If
    # the parent process set the signal to be ignored, leave it ignored.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["permidx", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
