"""Certifying a million simulated lives with factors = "auto", beside loading them."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from mortdb.resources import resource_text

from common import measure, show, show_machine

LIVES, LAST_DAY = 1_000_000, 18_261  # Days since 1970: the end of 2019.


def simulate(path: Path) -> None:
    rng = np.random.default_rng(0)
    entry, age = rng.integers(LAST_DAY - 3650, LAST_DAY, LIVES), rng.uniform(60, 85, LIVES)
    amount, is_group = rng.lognormal(8, 1, LIVES).round(2), rng.random(LIVES) < 0.5
    force = 0.004 * np.exp(0.11 * (age - 60)) * (amount / 3000) ** -0.2 * np.where(is_group, 1.2, 1)
    gompertz = np.log1p(0.11 * rng.exponential(size=LIVES) / force) / 0.11
    end = entry + 365.25 * gompertz
    days = {
        "birth_date": entry - 365.25 * age,
        "entry_date": entry,
        "exit_date": np.minimum(end, LAST_DAY + 1),
    }
    pl.DataFrame(days).cast(pl.Int32).cast(pl.Date).with_columns(
        id=np.arange(LIVES),
        sex=rng.choice(["F", "M"], LIVES),
        status=np.where(end <= LAST_DAY, "death", "in force"),
        amount=amount,
        product=np.where(is_group, "group", "individual"),
    ).write_csv(path)


if __name__ == "__main__":
    show_machine()
    commands = [
        "load portfolio lives.csv --population annuitants --segment product --simulated",
        "certify study.toml --out reports",
    ]
    with TemporaryDirectory() as folder:
        simulate(Path(folder, "lives.csv"))
        Path(folder, "study.toml").write_text(resource_text("data/studies/template.toml"), "utf-8")
        measures = [measure(folder, "-m", "mortdb", *command.split()) for command in commands]
    show(
        ["Command", "Time", "Against the load", "Peak memory"],
        (
            [
                f"`{command.split()[0]}`",
                f"{seconds:.1f} s",
                f"{seconds / measures[0][0]:.1f}",
                f"{memory:.1f} GB",
            ]
            for command, (seconds, memory) in zip(commands, measures, strict=True)
        ),
    )
