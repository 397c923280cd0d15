"""The program `birkhoff`."""

import sys

from . import _native
from ._program import LAUNCHER


def main() -> None:
    sys.exit(_native.main(["birkhoff", *sys.argv[1:]], LAUNCHER))


if __name__ == "__main__":
    main()
