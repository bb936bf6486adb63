"""Fail on an include that points the wrong way. docs/design/architecture.md has the same order."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# A folder may include itself and those on earlier lines, but no other on its own line.
LAYERS = [
    ["include"],
    ["cuda"],
    ["host/system"],
    ["host/random"],
    ["host/sort", "host/net", "host/ids", "host/cluster"],
    ["host/engine", "host/formats", "host/arrow"],
    ["host/rows"],
    ["protocol/options"],
    ["protocol/privacy", "protocol/job"],
    ["protocol/table", "protocol/link"],
    ["protocol/party"],
    ["protocol/result"],
    ["protocol/dh", "protocol/ot", "protocol/index"],
    ["protocol/api"],
    ["cli"],
]
RANKS = {folder: rank for rank, folders in enumerate(LAYERS) for folder in folders}
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"])([^">]+)[">]', re.MULTILINE)


def folder_of(path: Path) -> str | None:
    return next((folder for folder in RANKS if path.is_relative_to(folder)), None)


def faults(root: Path) -> Iterator[str]:
    for top in sorted({folder.split("/")[0] for folder in RANKS}):
        for file in sorted((root / top).rglob("*")):
            if file.suffix not in (".cpp", ".h", ".hpp", ".cu", ".cuh"):
                continue
            path = file.relative_to(root)
            if (own := folder_of(path)) is None:
                yield f"{path} is in no folder of the layout"
                continue
            for quote, name in INCLUDE.findall(file.read_text()):
                places = [file.parent] * (quote == '"') + [root, root / "include"]
                target = next((place / name for place in places if (place / name).is_file()), None)
                if target is None:
                    continue
                other = folder_of(target.resolve().relative_to(root))
                if other != own and (other is None or RANKS[other] >= RANKS[own]):
                    yield f"{path} includes {name}, which {own} may not use"


def main() -> None:
    found = list(faults(Path(sys.argv[1] if len(sys.argv) > 1 else ".").resolve()))
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
