"""The two ages of a select table: that at issue, and that attained."""

from dataclasses import replace

import polars as pl

from mortdb.readers.tables.blocks import Ages, Block, Found

_AGE, _DURATION = pl.col("age"), pl.col("time")
# Durations count from 0 in some tables and from 1 in others.
_YEARS_SINCE_ISSUE = _DURATION - _DURATION.min().clip(upper_bound=1)


def by_issue_age(select: Block) -> Block:
    """From select rates by attained age."""
    cells = select.cells.with_columns(_AGE - _YEARS_SINCE_ISSUE).filter(_AGE >= 0)
    return replace(select, cells=cells, notes=[*select.notes, "converted from attained age"])


def ultimate_at_attained_age(ultimate: Block, select: Block) -> Block:
    """From ultimate rates by age at issue, which apply when the select period ends."""
    years = _select_period(select)
    return replace(
        ultimate,
        cells=ultimate.cells.with_columns(_AGE + years),
        notes=[*ultimate.notes, f"ultimate at the age at issue plus {years}"],
    )


def aligned(ultimate: Block, select: Block, ages_are: Ages | None) -> Found:
    """Ultimate rates in a table of their own, whose ages may be of either kind.

    Attained ages go on beyond the last age at issue. If these do not, the last select rates tell:
    they run into the ultimate ones.
    """
    moved = ultimate_at_attained_age(ultimate, select)
    if ages_are:
        return Found([moved if ages_are == "issue" else ultimate])
    if ultimate.cells["age"].max() != select.cells["age"].max():
        return Found([ultimate])
    start = "The ultimate rates stop at the last age at issue"
    if _distance(moved, select) < _distance(ultimate, select) / 2:
        warning = (
            f"{start}, and only continue the select ones if they are by age at issue too. So their "
            f"ages were raised by {_select_period(select)}. To keep them, load it again with "
            "--ages-are attained."
        )
        return Found([moved], warnings=[warning])
    warning = (
        f"{start}, so they may be by age at issue, and {_select_period(select)} years early. They "
        "were taken as by attained age. If they are not, load it again with --ages-are issue."
    )
    return Found([ultimate], warnings=[warning])


def _select_period(select: Block) -> int:
    return int(select.cells.select(_YEARS_SINCE_ISSUE.max()).item()) + 1


def _distance(ultimate: Block, select: Block) -> float:
    """Between the last select rates and the ultimate ones at the same attained age, in logs."""
    last = select.cells.with_columns(_AGE + _YEARS_SINCE_ISSUE).filter(_DURATION.max() == _DURATION)
    gap = (pl.col("value") / pl.col("value_right")).log().abs()
    both = last.join(ultimate.cells, on="age").filter(gap.is_finite())
    return float(both.select(gap.median()).item()) if both.height else float("nan")
