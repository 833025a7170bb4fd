"""A flag that a message names exists for that command, and doing as it says works."""

import ast
import re
import shlex
from pathlib import Path

import pytest

from mortdb.loading.jobs import JOBS

from support import HEADER, ROOT
from surface import commands

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
FLAGS = {name: {o for p in command.params for o in p.opts} for name, command in commands()}
LIFE, DEAD = "1,F,1950-01-01,2010-01-01,2015-01-01,", "2,F,1951-01-01,2010-01-01,2015-01-01,"
COUNTS = "sex,age,year,deaths,exposure"
# The flag, the kind of load, the file's lines, and the options that follow the advice.
CASES = [
    ("--end", "portfolio", [HEADER, "1,F,1950-01-01,2010-01-01,,", f"{DEAD}death"], "2015-01-01"),
    ("--start", "portfolio", ["sex,entry_age,duration,status", "F,60,2,death"], "2010-01-01"),
    ("--column", "portfolio", [HEADER.replace("status", "zz"), f"{LIFE}death"], "status=zz"),
    ("--sex", "portfolio", [HEADER.replace("sex", "zz"), f"{LIFE}death"], "F"),
    ("--death-status", "portfolio", [HEADER, f"{LIFE}7"], "7"),
    ("--other-status", "portfolio", [HEADER, f"{LIFE}death", f"{DEAD}claim"], "claim"),
    ("--ignore", "portfolio", [f"{HEADER},death_flag2", f"{LIFE}death,1"], "death_flag2"),
    (
        "--grace-days",
        "portfolio",
        ["id,sex,birth_date,entry_date,exit_date,death_date", f"{LIFE}2015-06-01", f"{DEAD}2015-01-01", "3,F,1952-01-01,2010-01-01,2016-01-01,"],
        "366",
    ),
    ("--date-format", "daily-deaths", ["date,deaths", "01/02/2020,5"], "%d/%m/%Y"),
    ("--decimal", "counts", [COUNTS, 'F,60,2020,5,"1,250"'], "."),
    ("--country", "counts", [f"country,{COUNTS}", "A,F,60,2020,5,99", "B,F,60,2020,4,80"], "A"),
    ("--segment", "counts", [f"plan,{COUNTS}", "A,F,60,2020,5,99", "B,F,60,2020,4,80"], "plan"),
    ("--measure", "counts", ["Women", "age,2019,2020", "60,5,6", "61,7,8"], "deaths"),
    ("--per", "table", ["sex,age,qx", "F,60,4.1", "F,61,4.6"], "1000"),
    ("--years-are", "table", ["Women", "age,1990,1991", "60,0.01,0.01", "61,0.02,0.02"], "year"),
    ("--kind", "table", ["sex,age,improvement", "F,60,-0.02", "F,61,-0.02"], "change"),
    ("--ages-are", "table", ["Women", "x,1,2,ultimate", *(f"6{n},0.01,0.02,0.0{n + 3}" for n in range(4))], "issue"),
    ("--area", "temperatures", ["date,tmean", "2020-01-01,4.5"], "city"),
    ("--scenario", "climate", ["date,tmean", "2050-01-01,4.5"], "warm"),
    ("--encoding", "counts", [f"{COUNTS},ville", "F,60,2020,5,99,Nîmes", "F,61,2020,5,99,S\udce8te"], "cp1252"),
]  # fmt: skip
# These name an option that was given, or have their own tests, with a workbook or with Spark.
ELSEWHERE = {"--sheet", "--open-age", "--field", "--add", "--name", "--population", "--spark", "--catalogue"}  # fmt: skip
NEEDED = {
    "table": "--name t",
    "temperatures": "",
    "climate": "--area a",
    "covariates": "--area a --covariate deaths",
}


def named_in(*folders):
    return {
        flag
        for folder in folders
        for file in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in FLAG.findall(node.value)
    }


def saved(lines):
    file = Path("file.csv")
    file.write_bytes("".join(f"{line}\n" for line in lines).encode(errors="surrogateescape"))
    return file


def said(cli, kind, file, *options, code=None):
    """The error, or else the warnings."""
    needed = shlex.split(NEEDED.get(kind, "--population p"))
    result = cli("load", kind, file, *needed, *options, "--dry-run", code=code)
    return result.err if result.code else result.out.partition("Warning:")[2]


def test_every_flag_in_a_message_exists():
    wording = "".join(f.read_text(encoding="utf-8") for f in ROOT.glob("reports/wording/*.toml"))
    assert named_in("mortdb") | set(FLAG.findall(wording)) <= {"--help"}.union(*FLAGS.values())


def test_every_flag_that_a_load_names_is_tried():
    assert named_in("mortdb/readers", "mortdb/loading") <= {case[0] for case in CASES} | ELSEWHERE


@pytest.mark.parametrize(("flag", "kind", "lines", "value"), CASES, ids=[case[0] for case in CASES])
@pytest.mark.slow
def test_the_remedy_works(cli, flag, kind, lines, value):
    file = saved(lines)
    assert flag in said(cli, kind, file)
    assert not FLAG.search(said(cli, kind, file, flag, value, code=0))


@pytest.mark.slow
@pytest.mark.parametrize("kind", JOBS)
def test_any_file_gets_only_the_flags_of_its_command(cli, kind):
    for _, _, lines, _ in CASES:
        text = said(cli, kind, saved(lines))
        assert set(FLAG.findall(text)) <= FLAGS[f"mortdb load {kind}"], text
