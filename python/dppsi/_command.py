"""The `dppsi` command, which is a program inside this package."""

import os
import sys
from pathlib import Path


def main() -> None:
    os.execv(Path(__file__).with_name("dppsi"), ["dppsi", *sys.argv[1:]])
