-- One row for each population, sex, Lexis triangle, duration and band of amounts.
--
-- `spells` is as for lexis_cells, with an issue_date (the entry, if NULL) and an amount too.
-- duration is the whole years since issue_date, and `longest` for that many or more. amount_band is
-- the band's lower end. claims and insured are the deaths and the exposure by amount, and squares
-- the exposure by its square. Amounts count to the hundredth.
create or replace macro risk_cells(spells, first_day := null, last_day := null, longest := 10) as table

-- It counts as _weighted_cells does. A life's year has two marks here, the birthday and the
-- anniversary of issue_date, which cut it in three pieces. Three weights go side by side, as that
-- is much quicker than one after another: 1, the amount, and its square. All are whole numbers, so
-- the sums are exact and do not depend on their order.
--
-- Spark runs this too, so it keeps to what sqlglot translates exactly: no cast of a fraction, no
-- date minus date, no integer division.
with _clipped as (
    select
        population,
        sex,
        case
            when birth_date is null then error('A spell has no birth_date. Give one, or filter it out.')
            else birth_date
        end as birth_date,
        cast(amount as double) as amount,
        case
            when issue_date > entry_date
                then error('A spell has an issue_date after its entry. Correct it, or make it NULL.')
            else coalesce(issue_date, entry_date)
        end as issue_date,
        case
            -- A day such as '01/03/20' is cast to the year 1.
            when cast(first_day as date) between date '0001-01-02' and date '0999-12-31'
                or cast(last_day as date) < date '1000-01-01'
                then error('Write the first and last days as YYYY-MM-DD.')
            when cast(first_day as date) > cast(last_day as date)
                then error('The first day observed is after the last. Swap them.')
            when exit_date < entry_date
                then error('A spell has an exit_date before its entry. Correct it, or filter it out.')
            when entry_date is null and cast(first_day as date) is null
                then error('A spell has no entry_date. Give one, or filter it out.')
            else greatest(entry_date, cast(first_day as date))
        end as entry_date,
        least(exit_date, cast(last_day as date) + 1) as exit_date,
        coalesce(is_death and exit_date <= coalesce(cast(last_day as date), exit_date), false)
            as is_death
    from query_table(spells)
),

_dated as (
    select
        population,
        sex,
        amount,
        _amount_band(amount) as amount_band,
        is_death,
        cast(year(birth_date) as integer) as cohort,
        cast(year(issue_date) as integer) as issued,
        cast(year(entry_date) as integer) as entry_year,
        cast(year(exit_date) as integer) as exit_year,
        cast(dayofyear(birth_date) as integer) as birth_day,
        cast(dayofyear(issue_date) as integer) as issue_day,
        cast(dayofyear(entry_date) as integer) as entry_day,
        cast(dayofyear(exit_date) as integer) as exit_day
    from _clipped
    where case
        when exit_date is null then error('A spell has no exit date. Give risk_cells a last_day.')
        else entry_date <= exit_date
    end
),

-- A mark is twice its day in a common year, plus 1 if it comes a day later in leap years. Lives
-- that enter past the longest duration go together, under the issue_year 0, with no anniversary.
--
-- Amounts are in hundredths, up to where a double has none. A square is in parts of its band's.
_marked as (
    select
        *,
        case when entry_year - issued > longest then 0 else issued end as issue_year,
        2 * (birth_day - cast(birth_day >= 60 and _is_leap_year(cohort) as integer))
            + cast(birth_day >= 60 as integer) as birthday,
        case when issue_year = 0 then birthday else
            2 * (issue_day - cast(issue_day >= 60 and _is_leap_year(issued) as integer))
            + cast(issue_day >= 60 as integer)
        end as anniversary,
        amount / amount_band as in_bands,
        cast(case when amount > 0 then round(amount * least(100, 1e16 / amount_band)) else 0 end
            as bigint) as own_cents,
        cast(coalesce(round(1e12 * in_bands * in_bands), 0) as bigint) as own_square
    from _dated
),

-- `gone` is the days of the year before the event, and a mark is now the days before it. A name
-- that ends in 1, 2 or 3 counts up to the first mark, the second, or the end of the year.
_events as (
    select
        population,
        sex,
        amount_band,
        cohort,
        issue_year,
        cast(birthday <= anniversary as integer) as birthday_first,
        side as lives,
        side * own_cents as cents,
        side * own_square as squares,
        case when side = 1 then entry_year else exit_year end as year,
        case when side = 1 then entry_day else exit_day end - 1 as gone,
        cast(_is_leap_year(year) as integer) as leap_day,
        (least(birthday, anniversary) >> 1) - 1 as mark_1,
        (greatest(birthday, anniversary) >> 1) - 1 as mark_2,
        least(birthday, anniversary) & 1 as late_1,
        greatest(birthday, anniversary) & 1 as late_2,
        least(gone, mark_1 + leap_day * late_1) as gone_1,
        least(gone, mark_2 + leap_day * late_2) as gone_2,
        side = -1 and is_death as dies,
        dies and gone < mark_1 + leap_day * late_1 as dies_1,
        dies and gone < mark_2 + leap_day * late_2 as dies_2
    from _marked
    cross join (values (1), (-1)) as _sides (side)
),

-- The one pass over the lives.
_yearly as (
    select
        population, sex, amount_band, cohort, issue_year, birthday_first, year,
        sum(lives) as lives,
        sum(lives * mark_1) as mark_1,
        sum(lives * mark_2) as mark_2,
        sum(lives * late_1) as late_1,
        sum(lives * late_2) as late_2,
        sum(lives * gone_1) as gone_1,
        sum(lives * gone_2) as gone_2,
        sum(lives * gone) as gone_3,

        sum(cents) as cents,
        sum(cents * mark_1) as cents_mark_1,
        sum(cents * mark_2) as cents_mark_2,
        sum(cents * late_1) as cents_late_1,
        sum(cents * late_2) as cents_late_2,
        sum(cents * gone_1) as cents_gone_1,
        sum(cents * gone_2) as cents_gone_2,
        sum(cents * gone) as cents_gone_3,

        sum(squares) as squares,
        sum(squares * mark_1) as squares_mark_1,
        sum(squares * mark_2) as squares_mark_2,
        sum(squares * late_1) as squares_late_1,
        sum(squares * late_2) as squares_late_2,
        sum(squares * gone_1) as squares_gone_1,
        sum(squares * gone_2) as squares_gone_2,
        sum(squares * gone) as squares_gone_3,

        count(*) filter (where dies_1) as deaths_1,
        count(*) filter (where dies_2) as deaths_2,
        count(*) filter (where dies) as deaths_3,
        coalesce(sum(-cents) filter (where dies_1), 0) as claims_1,
        coalesce(sum(-cents) filter (where dies_2), 0) as claims_2,
        coalesce(sum(-cents) filter (where dies), 0) as claims_3
    from _events
    group by population, sex, amount_band, cohort, issue_year, birthday_first, year
),

-- Each year with events stands for itself and for the quiet years that follow it.
_running as (
    select
        *,
        sum(lives) over _time as all_lives,
        sum(mark_1) over _time as all_mark_1,
        sum(mark_2) over _time as all_mark_2,
        sum(late_1) over _time as all_late_1,
        sum(late_2) over _time as all_late_2,

        sum(cents) over _time as all_cents,
        sum(cents_mark_1) over _time as all_cents_mark_1,
        sum(cents_mark_2) over _time as all_cents_mark_2,
        sum(cents_late_1) over _time as all_cents_late_1,
        sum(cents_late_2) over _time as all_cents_late_2,

        sum(squares) over _time as all_squares,
        sum(squares_mark_1) over _time as all_squares_mark_1,
        sum(squares_mark_2) over _time as all_squares_mark_2,
        sum(squares_late_1) over _time as all_squares_late_1,
        sum(squares_late_2) over _time as all_squares_late_2,

        coalesce(lead(year) over _time - 1, year) as last_year
    from _yearly
    window _time as (
        partition by cohort, issue_year, birthday_first, amount_band, sex, population order by year
    )
),

_years as (
    select *, unnest(generate_series(year, last_year)) as this_year
    from _running
),

_days as (
    select
        population, sex, amount_band, cohort, issue_year, birthday_first, this_year,
        cast(this_year = year as integer) as has_events,
        cast(_is_leap_year(this_year) as integer) as leap_day,
        all_mark_1 + leap_day * all_late_1 - has_events * gone_1 as days_1,
        all_mark_2 + leap_day * all_late_2 - has_events * gone_2 as days_2,
        all_lives * (365 + leap_day) - has_events * gone_3 as days_3,

        all_cents_mark_1 + leap_day * all_cents_late_1 - has_events * cents_gone_1 as cents_days_1,
        all_cents_mark_2 + leap_day * all_cents_late_2 - has_events * cents_gone_2 as cents_days_2,
        all_cents * (365 + leap_day) - has_events * cents_gone_3 as cents_days_3,

        all_squares_mark_1 + leap_day * all_squares_late_1 - has_events * squares_gone_1
            as squares_days_1,
        all_squares_mark_2 + leap_day * all_squares_late_2 - has_events * squares_gone_2
            as squares_days_2,
        all_squares * (365 + leap_day) - has_events * squares_gone_3 as squares_days_3,

        deaths_1, deaths_2, deaths_3, claims_1, claims_2, claims_3
    from _years
),

_pieces as (
    select
        population, sex, amount_band, cohort, this_year, leap_day,
        this_year - cohort
            - case piece when 1 then 1 when 2 then 1 - birthday_first else 0 end as age,
        this_year - issue_year
            - case piece when 1 then 1 when 2 then birthday_first else 0 end as years_since,
        least(years_since, longest) as duration,
        case piece
            when 1 then days_1 when 2 then days_2 - days_1 else days_3 - days_2
        end as days,
        case piece
            when 1 then cents_days_1
            when 2 then cents_days_2 - cents_days_1
            else cents_days_3 - cents_days_2
        end as cents_days,
        case piece
            when 1 then squares_days_1
            when 2 then squares_days_2 - squares_days_1
            else squares_days_3 - squares_days_2
        end as squares_days,
        has_events * case piece
            when 1 then deaths_1 when 2 then deaths_2 - deaths_1 else deaths_3 - deaths_2
        end as deaths,
        has_events * case piece
            when 1 then claims_1 when 2 then claims_2 - claims_1 else claims_3 - claims_2
        end as claims
    from _days
    cross join (values (1), (2), (3)) as _three (piece)
)

select
    population,
    sex,
    cast(age as integer) as age,
    cast(this_year as integer) as year,
    cast(cohort as integer) as cohort,
    cast(duration as integer) as duration,
    amount_band,
    cast(sum(deaths) as double) as deaths,
    cast(sum(days) as double) / (365 + leap_day) as exposure,
    cast(sum(claims) as double) / least(100, 1e16 / amount_band) as claims,
    cast(sum(cents_days) as double) / least(100, 1e16 / amount_band) / (365 + leap_day) as insured,
    cast(sum(squares_days) as double) * coalesce(amount_band * amount_band / 1e12, 0)
        / (365 + leap_day) as squares
from _pieces
where deaths > 0 or days > 0
group by population, sex, age, this_year, cohort, duration, amount_band, leap_day
