"""Add the notice of each library that a package carries. A missing one is an error."""

import argparse
import json
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

# Compiled in from their headers.
HEADER_PACKAGES = [
    "libboost-dev",
    "libcli11-dev",
    "libthrust-dev",
    "libtomlplusplus-dev",
    "nlohmann-json3-dev",
]


def owner_of(pattern: str) -> str:
    found = subprocess.run(["dpkg-query", "--search", pattern], capture_output=True, text=True)
    if found.returncode != 0:
        sys.exit(f"no Debian package has {pattern}, so its notice is unknown")
    return found.stdout.split(":")[0]


def cuda_notice(toolkit: Path) -> Path:
    if (own := toolkit / "EULA.txt").exists():
        return own
    records = toolkit.glob("conda-meta/cuda-cudart-static*.json")
    folders = (Path(json.loads(record.read_text())["extracted_package_dir"]) for record in records)
    notice = next((path for folder in folders for path in folder.glob("info/licenses/*")), None)
    return notice or sys.exit(f"found no licence of {toolkit}; if micromamba made that folder, remove it")


def notices_for(folder: Path, more: list[str]) -> dict[str, Path]:
    # auditwheel puts a hash into each library's name.
    libraries = [re.sub(r"-[0-9a-f]{8}\.so", ".so", path.name) for path in folder.iterdir()]
    owners = (owner_of(f"*/{name}") for name in libraries if not name.startswith("libdppsi"))
    notices = {name: Path("/usr/share/doc", name, "copyright") for name in [*HEADER_PACKAGES, *more, *owners]}
    # Debian's notices refer to shared texts.
    for notice in list(notices.values()):
        for name in re.findall(r"/usr/share/common-licenses/([\w.-]*\w)", notice.read_text()):
            notices[name] = Path("/usr/share/common-licenses", name)
    return notices


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", type=Path, help="the folder of the shared libraries")
    parser.add_argument("notices", type=Path, help="the folder to fill")
    parser.add_argument("--cuda", type=Path, help="the toolkit whose runtime is linked in")
    parser.add_argument("--static", action="append", default=[], help="a Debian package that is linked in")
    parser.add_argument("--nanobind", action="store_true")
    given = parser.parse_args()
    notices = notices_for(given.libraries, given.static)
    for file in (metadata.files("nanobind") or []) if given.nanobind else []:
        if file.name.startswith("LICENSE"):
            notices["robin-map" if "robin" in str(file) else "nanobind"] = Path(file.locate())
    if given.cuda:
        notices["cuda-runtime"] = cuda_notice(given.cuda)
    given.notices.mkdir(exist_ok=True)
    for name, notice in notices.items():
        shutil.copyfile(notice, given.notices / f"{name}.txt")


if __name__ == "__main__":
    main()
