"""Weekly deaths: HMD's (STMF) in its input or output layout, Eurostat's, or any plain series."""

from dataclasses import replace

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.ages import OLDEST, age_groups, is_finest
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_table
from mortdb.readers.core.values import numbers, present, sexes, whole
from mortdb.readers.formats.count_cells import refuse_steps
from mortdb.readers.formats.eurostat import is_eurostat, read_eurostat
from mortdb.readers.formats.periods import refuse_running_totals
from mortdb.readers.formats.splits import one_country, refuse_hidden_split, with_countries
from mortdb.readers.formats.totals import (
    check_totals,
    leave_out_figures,
    names_a_total,
    one_fault_a_line,
    without_total_of_sexes,
)
from mortdb.readers.formats.weeks import OTHER_TIMES, with_weeks

# The output layout's columns of deaths: their first age and their width. Its rates follow them,
# under the same names.
_GROUPS = {
    "0-14": (0, 15),
    "15-64": (15, 50),
    "65-74": (65, 10),
    "75-84": (75, 10),
    "85+": (85, None),
}
ROLES = {
    "year": words("year annee iso_year jahr anno ano jaar"),
    "week": words(
        "week semaine iso_week week_number year_week woche kalenderwoche settimana semana"
    ),
    "sex": words("sex sexe gender"),
    "age": words("age age_group tranche_d_age classe_d_age"),
    "deaths": words("deaths death deces nb_deces nombre_de_deces"),
}
_STMF = {
    "width": words("ageinterval"),
    "total": words("DTotal"),
    **{group: words(f"{group} D{group} D{group.replace('+', 'p')}") for group in _GROUPS},
}
_LAYOUT = Layout(
    ROLES | OTHER_TIMES | _STMF,
    required=[],
    repeated=frozenset([*_GROUPS, "total"]),
    optional=frozenset(OTHER_TIMES),
)
_WEEK = ("t", "w")
_COUNT = pl.col("count")


def read_weekly(
    source: Source, country: str | None, columns: dict[str, str] | None = None
) -> Reading:
    """sex, age and age_width (NULL if unknown; open), year, week (NULL if unknown), deaths."""
    columns = columns or {}
    for role in columns:
        require_choice("role", role, [*ROLES, "week_start", "week_end", "country"])
    if is_eurostat(source):
        return one_fault_a_line(_eurostat(source, country))
    layout = with_countries(replace(_LAYOUT, chosen=columns))
    reading = read_table(source, layout)
    is_wide = reading.details["headers"].keys() >= _GROUPS.keys()
    if not is_wide and "deaths" not in reading.rows:
        raise reading.lacking(source, "the deaths", "Name them with --column deaths=HEADER.")
    reading = one_country(source, reading, country, pl.col("85+" if is_wide else "deaths"))
    reading = with_weeks(source, reading, columns)
    remedy = (
        'If that is the sex or the age, say so, as in --column "age={header}". If not, add those '
        "rows up."
    )
    refuse_hidden_split(source, layout, reading, ["year", "week", "sex", "age"], remedy)
    if "sex" not in reading.rows:
        reading = reading.with_columns(sex=pl.lit("U"))
    if is_wide:
        reading = _from_columns(reading)
    elif "age" not in reading.rows:
        reading = reading.with_columns(age=pl.lit("TOT"))
    content = joined("year", "week", "sex", "age", "deaths")
    reading = _typed(source, reading.where(present("deaths").is_not_null()), content)
    largest = _COUNT.filter(pl.col("x").is_not_null()).max()
    if is_wide and reading.rows.select(largest.is_between(0, 1, "none")).item():
        raise source.error(
            "Its first columns by age hold rates. Put the deaths before them, as HMD does."
        )
    reading = _without_totals(reading, content, may_overlap="width" not in reading.rows)
    reading = refuse_running_totals(source, reading, ["code", "x"], [*_WEEK], "deaths" in columns)
    reading = reading.flag("noted", content, unknown_week=pl.col("w").is_null())
    return one_fault_a_line(reading).select(
        sex=pl.col("code"),
        age=pl.col("x"),
        age_width=pl.col("span"),
        year=pl.col("t"),
        week=pl.col("w"),
        deaths=_COUNT,
    )


def _from_columns(reading: Reading) -> Reading:
    labels = {group: (str(age), str(span or "+")) for group, (age, span) in _GROUPS.items()}
    if "total" in reading.rows:
        labels["total"] = ("TOT", "")
    parts = [
        reading.select(
            "year", "week", "sex", age=pl.lit(age), width=pl.lit(width), deaths=pl.col(role)
        ).rows
        for role, (age, width) in labels.items()
    ]
    return replace(reading, rows=pl.concat(parts).sort("line", maintain_order=True))


def _typed(source: Source, reading: Reading, content: pl.Expr) -> Reading:
    """With t, w, code, x, span and count. STMF gives a group's width, and other files its label."""
    if "width" in reading.rows:
        age, width = whole("age"), whole("width")
        # A width that is no number, such as "+", marks the open group. A fraction must not.
        is_whole = width.is_not_null() | ~pl.col("width").str.contains(r"\d[.,]\d").fill_null(False)
        reading = reading.with_columns(
            x=pl.when(age.is_between(0, OLDEST), is_whole).then(age), span=width
        )
    else:
        ages = age_groups(reading.rows["age"])
        refuse_steps(source, pl.DataFrame(ages))
        reading = reading.with_columns(x=ages["x"], span=ages["width"])
    is_unknown = pl.col("age").str.contains("(?i)^(unk|inconnu)").fill_null(False)
    is_undated = pl.col("week").str.to_uppercase().is_in(["99", "UNK"])
    all_weeks = names_a_total("week") | names_a_total("year")
    sex = reading.rows.select(pl.when(names_a_total("sex")).then(pl.lit("U")).otherwise("sex"))
    year, t, w = whole("year"), pl.col("t"), pl.col("w")
    reading = reading.with_columns(
        t=pl.when(year.is_between(1, 9999)).then(year),
        w=pl.when(~is_undated).then(whole("week")),
        code=sexes(source, sex.to_series()),
        count=numbers(source, reading, ["deaths"])["deaths"],
        ages=pl.when(~names_a_total("age")).then("age"),
    )
    totals = reading.rows.filter(all_weeks)
    reading = (
        reading.leave_out("totals", all_weeks)
        .flag(
            "rejected",
            content,
            unreadable_age_or_year=t.is_null()
            | (pl.col("x").is_null() & ~names_a_total("age") & ~is_unknown),
            impossible_week=~(is_undated | _is_week(t, w)).fill_null(False),
            unknown_sex=pl.col("code").is_null(),
            unreadable_number=_COUNT.is_null(),
            negative_number=_COUNT < 0,
        )
        .without_copies(
            source, content, [*_WEEK, "code", "ages"], ["count"], "a file for each area"
        )
    )
    return check_totals(reading, totals, content, ["t"], ["code", "ages"])


def _without_totals(reading: Reading, content: pl.Expr, may_overlap: bool) -> Reading:
    """A total is kept only for a week that has no parts."""
    has_label = pl.col("ages").is_not_null()
    reading, both_sexes = without_total_of_sexes(reading, *_WEEK)
    is_total = ~has_label & has_label.any().over(*_WEEK, "code")
    all_ages = reading.rows.filter(is_total)
    reading = leave_out_figures(reading, "totals", is_total)
    if may_overlap and reading.rows["x"].is_not_null().any():
        reading = reading.with_columns(width=pl.col("span"))
        reading = reading.leave_out("broader groups of ages", ~is_finest(*_WEEK, "code"))
    totals = pl.concat([all_ages, both_sexes])
    reading = check_totals(reading, totals, content, ["code", "ages"], _WEEK)
    return reading.where(pl.col("x").is_not_null() | ~has_label | (_COUNT > 0))


def _eurostat(source: Source, country: str | None) -> Reading:
    reading = read_eurostat(source, country)
    week, content = pl.col("week").cast(pl.Int32), joined("sex", "age", "period", "value")
    if reading.rows.height and reading.rows["week"].is_null().all():
        raise source.error("These are yearly figures. Load them as counts or as a population.")
    return (
        reading.flag(
            "rejected",
            content,
            impossible_week=~((week == 99) | _is_week(pl.col("t"), week)).fill_null(False),
        )
        .flag("noted", content, unknown_week=week == 99)
        .select(
            sex=pl.col("code"),
            age=pl.col("x"),
            age_width=pl.col("width"),
            year=pl.col("t"),
            week=pl.when(week != 99).then(week),
            deaths=pl.col("count"),
        )
    )


def _is_week(year: pl.Expr, week: pl.Expr) -> pl.Expr:
    return week.is_between(1, pl.date(year, 12, 28).dt.week())
