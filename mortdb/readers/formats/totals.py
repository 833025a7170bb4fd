"""A file's own totals: never added to their parts, and checked against them."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.readers.core.reading import Reading
from mortdb.readers.core.unused import Unused
from mortdb.readers.core.values import is_total, is_unsplit

# The whole label, since a segment or a place may well be called "All risks" or "Somme".
TOTAL = r"(?i)^((grand|sub|sous).?)?(totals?|totaux|total g[ée]n[ée]ral|ensemble|all|tous|toutes)$"
_IN_A_TOTAL = r"(?i)\b(total[es]?|totaal|(ins)?gesamt|zusammen|deux sexes|ambos|tod[ao]s)\b"
_COUNT = pl.col("count")


def names_a_total(column: str) -> pl.Expr:
    """For a column of ages, times or sexes, where no other label looks like a total's."""
    return is_total(column) | pl.col(column).str.contains(_IN_A_TOTAL).fill_null(False)


def is_total_area(*keys: str) -> pl.Expr:
    """Whether a row is the total of other areas that have the same `keys`."""
    is_named = pl.col("area").str.contains(TOTAL).fill_null(False)
    return is_named & (~is_named).any().over(keys)


def leave_out_figures(reading: Reading, what: str, condition: pl.Expr) -> Reading:
    """`Reading.leave_out` where a line may hold several figures. It names only whole lines."""
    is_met = condition.fill_null(False)
    gone, kept = reading.rows.filter(is_met)["line"], reading.where(~is_met)
    is_in_use = gone.is_in(kept.rows["line"].implode())
    unused = Unused.of_lines(what, gone.filter(~is_in_use))
    if is_in_use.any():
        unused += Unused.of_names("columns or sheets of", [what])
    return kept.ignoring(unused)


def without_total_of_sexes(reading: Reading, *keys: str) -> tuple[Reading, pl.DataFrame]:
    """The rows that stand, and the totals that gave way to them, whose `code` is then NULL."""
    reading = reading.with_columns(is_spare=~is_unsplit("code", *keys))
    is_both = pl.col("is_spare") & (pl.col("code") == "U")
    totals = reading.rows.filter(is_both).with_columns(code=pl.lit(None, pl.String))
    reading = leave_out_figures(reading, "totals of the sexes", is_both)
    return leave_out_figures(reading, "one sex beside the total", pl.col("is_spare")), totals


def check_totals(
    reading: Reading,
    totals: pl.DataFrame,
    content: pl.Expr,
    across: Sequence[str],
    within: Sequence[str] = (),
) -> Reading:
    """Note the `totals` whose `count` is not the sum of the rows with the same keys.

    In a total, a key of `across` is NULL if it stands for all that key's values. Totals that share
    their keys and disagree are subtotals of unknown reach, and are not checked.
    """
    totals = totals.filter(_COUNT.n_unique().over(*within, *across) == 1)
    wrong = []
    for is_all, alike in totals.group_by(pl.col(*across).is_null()):
        keys = [*within, *(key for key, spans in zip(across, is_all, strict=True) if not spans)]
        sums = {"parts": _COUNT.sum(), "terms": pl.len()}
        if keys:
            beside = alike.join(reading.rows.group_by(keys).agg(**sums), keys, nulls_equal=True)
        else:
            beside = alike.join(reading.rows.select(**sums), how="cross")
        # Each part may have been rounded, but that excuses no more than a thousandth of the total.
        rounding = 0.51 + pl.min_horizontal(pl.col("terms") / 2, _COUNT / 1000)
        wrong.append(beside.filter((_COUNT - pl.col("parts")).abs() > rounding))
    if not any(part.height for part in wrong):
        return reading
    found = pl.concat(wrong).sort("line", *within, *across)
    noted = replace(reading, rows=found).flag("noted", content, wrong_subtotal=pl.lit(True))
    line, text, parts = found.select("line", content.alias("text"), "parts").row(0)
    return replace(noted, rows=reading.rows).warn(
        f"The total on line {line} ({text}) is not the sum of its parts, {parts:,.10g}. The parts "
        "are used: check that none is missing."
    )


def doubt_areas(reading: Reading) -> Reading:
    """Warn of an area, such as a country among its regions, that is the sum of the others."""
    sums = reading.rows.drop_nulls("area").group_by("area").agg(_COUNT.sum())
    whole = sums.filter((2 * _COUNT - _COUNT.sum()).abs() < _COUNT / 1000)
    if sums.height < 3 or whole.is_empty():
        return reading
    return reading.warn(
        f"{whole['area'][0]} equals the sum of the other areas, and is added to them. If it is "
        "their total, unload this file and write Total for its name."
    )


def one_fault_a_line(reading: Reading) -> Reading:
    """A line that holds several figures is still one row at fault."""
    faults = reading.faults.group_by("line", "action", maintain_order=True).agg(
        pl.first("reason"),
        pl.when(pl.col("content").is_not_null().any()).then(pl.col("content").str.join("; ")),
    )
    return replace(reading, faults=faults.select(reading.faults.columns))
