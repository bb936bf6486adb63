"""Run from a fresh environment that has the wheel: its libraries are its own, and the main job works."""

import os
import re
import socket
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import dppsi
import pyarrow as pa
import pyarrow.parquet as pq

OURS = (
    r"lib(dppsi|sodium|ssl|crypto|icu\w+|phonenumber|protobuf\S*|deflate|zstd|sqlite3|fmt|boost\w+|absl\w+)\b"
)
package = Path(dppsi.__file__).resolve().parent
listing = subprocess.check_output(["ldd", *package.glob("*.so")], text=True)
found = re.findall(rf"^\s*{OURS}\S* => (\S+)", listing, re.MULTILINE)
outside = [path for _, path in found if package.parent not in Path(path).resolve().parents]
assert not outside, f"these come from the system: {outside}"
assert {"sodium", "ssl", "icuuc", "sqlite3"} <= {name for name, _ in found}
assert any("licenses/libsodium" in str(file) for file in metadata.files("dppsi"))

folder = tempfile.TemporaryDirectory()
os.chdir(folder.name)

# Another system's OpenSSL settings, which name a provider that the wheel lacks.
Path("foreign.cnf").write_text(
    "config_diagnostics = 1\nopenssl_conf = start\n"
    "[start]\nproviders = all\n[all]\nfips = fips\n[fips]\nactivate = 1\n"
)
os.environ["OPENSSL_CONF"] = str(Path("foreign.cnf").resolve())

command = Path(sys.executable).with_name("dppsi")
subprocess.run([command, "keygen", "wheel.key"], check=True)
for protocol, size, recall in ("dh", 10000, 0.857), ("ot", 2**20, 0.952), ("vole", 2**20, 0.952):
    pq.write_table(pa.table({"id": range(0, 2 * size, 2)}), "audience.parquet")
    pq.write_table(pa.table({"id": range(size), "spend": [2.5] * size}), "crm.parquet")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    common = ["--id=id", "--key=wheel.key", "--quiet", "--protocol", protocol]
    with subprocess.Popen(
        [command, "send", "--input=audience.parquet", "--listen", address, *common]
    ) as sending:
        subprocess.run(
            [
                command,
                "receive",
                "--input=crm.parquet",
                "--output=out.parquet",
                "--connect",
                address,
                *common,
            ],
            check=True,
        )
    rows = pq.read_table("out.parquet")["id"].to_pylist()
    found = sum(row % 2 == 0 for row in rows)
    assert (
        sending.returncode == 0
        and abs(found / (size / 2) - recall) < 0.033
        and len(rows) - found < 0.035 * size
    )
