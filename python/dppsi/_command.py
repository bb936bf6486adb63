"""The `dppsi` command, with the package's formats."""

import os
import sys

from . import _core


def main() -> None:
    sys.exit(_core.run_command([b"dppsi", *map(os.fsencode, sys.argv[1:])]))
