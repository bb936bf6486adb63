"""One row must not change how another is read. neighbour_test.cpp has the property test."""

from pathlib import Path

import pytest
from harness import local, report, run, run_json

CLAMP = "--sum spend --clamp 0:5000 --sum-epsilon 1"


def write(name, *lines):
    Path(name).write_text("".join(line + "\n" for line in lines))


def test_under_a_clamp_no_amount_decides_the_decimal_mark():
    write("s.csv", "id", *(f"k{i}" for i in range(50)))
    write("r.csv", "id;spend", "x;7,25", *(f"k{i};3.500" for i in range(50)))
    local(f"--id id --exact {CLAMP}", 3, "line 3: '3.500' in column 'spend' can be read two ways")
    for flags, total in (f"{CLAMP} --decimal comma", 175000), ("--sum spend", 175000):
        local(f"--id id --exact {flags}")
        assert report()["receiver"]["estimates"]["sums"]["spend"]["value"] == total
    write("r.csv", "id;spend", "k1;7,25", "k2;3.5", "k3;1.000,5")
    local(f"--id id --exact {CLAMP}")
    assert report()["receiver"]["estimates"]["sums"]["spend"]["value"] == 1011.25


@pytest.mark.parametrize("odd", ["x|id", "id,x", "x;ID", "x\tid"])
def test_an_id_is_not_taken_for_the_header(odd):
    write("f", "id", *(f"k{i}" for i in range(150)), odd, *(f"m{i}" for i in range(40)))
    found = run_json("check f --id id")
    assert (found["header_line"], found["ids"]) == (1, 191)


def test_a_title_that_could_be_the_header_is_a_doubt():
    write("f", "id", "name,id", "a,k1", "b,k2")
    run("check f --id id", 3, "a title above the header on line 2")
    assert run_json("check f --id id --delimiter comma")["header_line"] == 2
