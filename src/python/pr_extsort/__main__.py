"""The `pr-extsort` command."""

import signal
import sys

from . import _native


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["pr-extsort", *sys.argv[1:]], _native.__file__))


if __name__ == "__main__":
    main()
