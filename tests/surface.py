"""Lists the public surface, a promise a line. `python tests/surface.py` rewrites surface.txt."""

import inspect
import json
import typing
from dataclasses import fields, is_dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from typer.main import get_command

import mortdb
from mortdb.cli import app
from mortdb.experience.study import SECTIONS
from mortdb.loading.jobs import JOBS
from mortdb.udfs.catalogue import FUNCTIONS

PINNED = Path(__file__).with_name("surface.txt")
OTHER_REPORTS = [
    "fit",
    "forecast",
    "project --draws 5",
    "breaks",
    "excess",
    "harvesting --year 2003",
]


def signature(function):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature([p for p in parameters if p.name != "self"]))


def python():
    results = []
    for name in mortdb.__all__:
        value = getattr(mortdb, name)
        yield f"python {name}{signature(value) if inspect.isfunction(value) else ''}"
        results += [typing.get_type_hints(value).get("return")] if inspect.isfunction(value) else []
    for result in results:  # It grows on the way. A Formula is opaque: it has only + and *.
        if getattr(result, "__module__", "").startswith("mortdb") and result.__name__ != "Formula":
            names = {
                *dir(result),
                *(f.name for f in (fields(result) if is_dataclass(result) else [])),
            }
            for name in sorted(n for n in names if not n.startswith("_")):
                is_method = inspect.isfunction(member := getattr(result, name, None))
                yield f"python {result.__name__}.{name}{signature(member) if is_method else ''}"
                if is_method and name in ("project", "certify", "monitor", "verify"):
                    results.append(typing.get_type_hints(member)["return"])
    yield from (f"python load({kind!r}){signature(job)}" for kind, job in JOBS.items())


def commands(command=None, name="mortdb"):
    command = command or get_command(app)
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def command_line():
    for name, command in commands():
        words = [
            "|".join(p.opts + p.secondary_opts) + f"={p.default}" * (p.default not in (None, False))
            for p in command.params
        ]
        yield f"command {name}: {' '.join(words)}"


def sql(db):
    relations = db.sql(
        """
        select schema_name || '.' || table_name, string_agg(column_name || ':' || lower(data_type), ' ' order by column_index)
        from duckdb_columns() where schema_name in ('mart', 'audit', 'results', 'bi') group by all
        """
    )
    yield from (f"relation {name}: {columns}" for name, columns in relations.rows())
    macros = db.sql(
        "select function_name, parameters from duckdb_functions() where not internal and function_type like '%macro' and function_name[1] <> '_'"
    )
    for name, parameters in macros.rows():
        columns = f" -> {' '.join(FUNCTIONS[name].columns)}" if name in FUNCTIONS else ""
        yield f"macro {name}: {' '.join(parameters)}{columns}"


def studies():
    for section, settings in SECTIONS.items():
        keys = settings.items()
        yield f"study {section}: " + " ".join(
            key if f.is_required() else f"{key}={f.default!r}" for key, f in keys
        )


def keys(node, path):
    if isinstance(node, list):
        for item in node:
            yield from keys(item, f"{path}[]")
    elif isinstance(node, dict) and not path.endswith(
        (".digests", ".how", ".options", ".parameters")
    ):
        for key, value in node.items():
            yield path, key
            yield from keys(value, f"{path}.{key}")


def reports(folder):
    found = {}
    for file in sorted(folder.glob("*.json")):
        report = json.loads(file.read_text(encoding="utf-8"))
        for path, key in keys(report, report["report"]):
            found.setdefault(path, set()).add(key)
    yield from (f"json {path}: {' '.join(sorted(names))}" for path, names in found.items())


def listed(demo):
    """The demo's folder gains the reports that the demo does not write."""
    for words in OTHER_REPORTS:
        places = ["--out", str(demo / "reports"), "--db", str(demo / "mortdb.duckdb")]
        app(
            [
                *words.split(),
                "--population",
                "simulated_country",
                "--ages",
                "65-85",
                "--sex",
                "F",
                *places,
            ],
            standalone_mode=False,
        )
    with mortdb.connect(demo / "mortdb.duckdb", read_only=True) as db:
        return sorted(
            {*python(), *command_line(), *sql(db), *studies(), *reports(demo / "reports")}
        )


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        app(["demo", folder], standalone_mode=False)
        PINNED.write_text("\n".join(listed(Path(folder))) + "\n", encoding="utf-8", newline="\n")
