"""Fail on an include, or a use of the public API, that points the wrong way.

docs/design/architecture.md has the same order.
"""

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
    ["protocol/privacy"],
    ["protocol/okvs", "protocol/link"],
    ["protocol/party"],
    ["protocol/result"],
    ["protocol/dh", "protocol/ot", "protocol/index"],
    ["report"],
    ["api/classes"],
    ["api/options"],
    ["api/job"],
    ["api/c", "cli"],
    ["python", "bench"],
]
RANKS = {folder: rank for rank, folders in enumerate(LAYERS) for folder in folders}
SUFFIXES = (".cpp", ".h", ".hpp", ".cu", ".cuh")
NOT_CODE = re.compile(r'//.*|"(?:[^"\\\n]|\\.)*"')
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"])([^">]+)[">]', re.MULTILINE)


def folder_of(path: Path) -> str | None:
    return next((folder for folder in RANKS if path.is_relative_to(folder)), None)


def may_use(own: str, other: str | None) -> bool:
    return other == own or (other is not None and RANKS[other] < RANKS[own])


def public_uses(code: dict[Path, str]) -> Iterator[tuple[str, set[str]]]:
    """For each public class and function: a pattern for its use, and the folders that define that name."""
    headers = " ".join(text for path, text in code.items() if folder_of(path) == "include")
    names = [
        (rf"\b{name}( \w+)?[({{]", rf"^({name}::{name}\(|(class|struct) {name} )")
        for name in re.findall(r"class DPPSI_API (\w+)", headers)
    ] + [
        (rf"(?<![\w.>:]){name}\(", rf"^\w[^(=\n]*[ :]{name}\(")
        for name in set(re.findall(r"^DPPSI_(?:C_)?API [^;{(]*?(\w+)\(", headers, re.MULTILINE))
    ]
    sources = [
        (folder, text) for path, text in code.items() if (folder := folder_of(path)) and folder != "include"
    ]
    for use, definition in names:
        yield use, {folder for folder, text in sources if re.search(definition, text, re.MULTILINE)}


def faults(root: Path) -> Iterator[str]:
    tops = sorted({folder.split("/")[0] for folder in RANKS})
    files = [file for top in tops for file in sorted((root / top).rglob("*")) if file.suffix in SUFFIXES]
    code = {file.relative_to(root): NOT_CODE.sub("", file.read_text()) for file in files}
    uses = [(use, homes) for use, homes in public_uses(code) if homes]
    for file, path in zip(files, code, strict=True):
        if (own := folder_of(path)) is None:
            yield f"{path} is in no folder of the layout"
            continue
        for quote, name in INCLUDE.findall(file.read_text()):
            places = [file.parent] * (quote == '"') + [root, root / "include"]
            target = next((place / name for place in places if (place / name).is_file()), None)
            if target and not may_use(own, folder_of(target.resolve().relative_to(root))):
                yield f"{path} includes {name}, which {own} may not use"
        for use, homes in uses:
            is_allowed = own == "include" or any(may_use(own, home) for home in homes)
            if not is_allowed and (found := re.search(use, code[path])):
                yield f"{path} has {found[0]}, which is in {min(homes)}, and {own} may not use that"


def main() -> None:
    found = list(faults(Path(sys.argv[1] if len(sys.argv) > 1 else ".").resolve()))
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
