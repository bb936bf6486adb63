"""Ids that look wrong get a warning, whatever the cause. Healthy columns get none."""

import random
import string
import uuid
from pathlib import Path

import pytest
from harness import email, local, output, pair, run, run_json

DRAW = random.Random(7)
ADDRESSES = [email(i) for i in range(400)]
UUIDS = [str(uuid.UUID(int=DRAW.getrandbits(128), version=4)) for _ in range(200)]
LONG = [str(DRAW.randrange(10**17, 10**18)) for _ in range(200)]


def codes(alphabet, least, most=None, count=2000):
    return ["".join(DRAW.choices(alphabet, k=DRAW.randint(least, most or least))) for _ in range(count)]


def write(name, ids):
    Path(name).write_text("id\n" + "".join(f'"{each}"\n' for each in ids))


@pytest.mark.parametrize(
    ("ids", "says"),
    [
        (ADDRESSES + ["guest"] * 3, "--id-type email"),
        (ADDRESSES + ["kein Eintrag", "17"], "--null"),
        (ADDRESSES + ["ann@example.com;"], "differ in shape"),
        (ADDRESSES + [f"{each} / b{each}" for each in ADDRESSES], "several email addresses"),
        (UUIDS + [each.replace("-", "") for each in UUIDS[:9]], "--id-type uuid"),
        (LONG + ["0", "-1"], "differ in shape"),
        (LONG + ["deleted"], "text without digits"),
        ([f"C{i:07}" for i in range(300)] + ["walk-in"], "--null"),
        ([each[:15] + "000" for each in LONG], "end in zeros"),
        ([each[:6] + "000000" for each in LONG], "end in zeros"),
        ([f"020 7946 {i:04}" for i in range(1, 50)], "--id-type phone"),
        ([email(i) if i % 50 else "opted out" for i in range(100000)], "--id-type email"),
    ],
)
def test_an_odd_column_is_warned_of(ids, says):
    write("f.csv", ids)
    assert says in " ".join(run_json("check f.csv --id id")["warnings"])


@pytest.mark.parametrize(
    "ids",
    [
        ADDRESSES,
        UUIDS,
        LONG,
        range(1, 120000),
        range(-300, 3000),
        range(100, 100000, 100),
        [f"user{i}" for i in range(5000)],
        [*codes(string.ascii_letters, 5, 12), "O'Neil", "Mary Ann", "José", "李", "Henry 8th"],
        codes(string.ascii_lowercase + string.digits, 8),
        codes(string.ascii_lowercase + string.digits, 6, 20),
        codes("0123456789abcdef", 24),
        [each + DRAW.choice("0123456789X") for each in codes(string.digits, 17)],
        [f"19{i:02}-03-{1 + i % 28:02}" for i in range(100)],
        [f"192.168.{100 + i}.{200 - i}" for i in range(100)],
    ],
)
def test_a_healthy_column_is_not(ids):
    write("f.csv", ids)
    assert run_json("check f.csv --id id")["warnings"] == []


def test_check_shows_shapes_and_no_id():
    write("f.csv", LONG + UUIDS[:50])
    assert run_json("check f.csv --id id")["shapes"] == [{"18 digits": 200, "a UUID": 50}]
    shown = run("check f.csv --id id").out.split("Common shapes")[1].split("Some ids")[0]
    assert "80.0%" in shown and LONG[0] not in shown


@pytest.mark.parametrize("flags", ["", "--protocol ot"])
def test_no_overlap_points_to_the_spelling_and_local_compares_it(flags):
    write("s.csv", [f"ab{i:04}" for i in range(60)])
    write("r.csv", [f"AB{i:04}" for i in range(60)])
    said = local(f"--id id --exact {flags}", 0, "cannot be told from zero").err
    assert "spell their ids differently: the sender's are mostly 6 digits and other" in said
    assert "in capitals" in said and output() == "id\n"
    sending, receiving = pair(f"--exact {flags}")
    assert "mostly" not in receiving.ends(0, "cannot be told from zero").err + sending.ends().err
    write("r.csv", [f"ab{i:04}" for i in range(30, 90)])
    assert "warning" not in local(f"--id id --exact {flags}").err
