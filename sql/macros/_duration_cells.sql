-- The work of risk_cells. It is not public. Spark runs it too, so it keeps to what sqlglot
-- translates exactly, as _weighted_cells does.
--
-- It counts as _weighted_cells does, with two marks in a life's year where that has one: the
-- birthday, and the anniversary of issue_date. They cut the year in three pieces. Durations of
-- `longest` years and more are taken together, and for those lives the anniversary plays no part.
create or replace macro _duration_cells(spells, first_day, last_day, longest) as table

with _clipped as (
    select
        population,
        sex,
        birth_date,
        issue_date,
        weight,
        greatest(entry_date, cast(first_day as date)) as entry_date,
        least(exit_date, cast(last_day as date) + 1) as exit_date,
        coalesce(
            is_death and exit_date <= coalesce(cast(last_day as date), exit_date), false
        ) as is_death
    from query_table(spells)
),

_dated as (
    select
        population,
        sex,
        weight,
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
        when exit_date is null then error('A spell has no exit date. Give a last_day.')
        else entry_date <= exit_date
    end
),

-- A mark is twice its day in a common year, plus 1 if it comes a day later in leap years.
_marked as (
    select
        *,
        case when entry_year - issued > longest then 0 else issued end as issue_year,
        2 * (birth_day - cast(birth_day >= 60 and _is_leap_year(cohort) as integer))
            + cast(birth_day >= 60 as integer) as birthday,
        case when issue_year = 0 then birthday else
            2 * (issue_day - cast(issue_day >= 60 and _is_leap_year(issued) as integer))
            + cast(issue_day >= 60 as integer)
        end as anniversary
    from _dated
),

_events as (
    select
        population,
        sex,
        cohort,
        issue_year,
        cast(birthday <= anniversary as integer) as birthday_first,
        side * weight as lives,
        case when side = -1 and is_death then weight else 0 end as deaths,
        case when side = 1 then entry_year else exit_year end as year,
        case when side = 1 then entry_day else exit_day end as day,
        least(birthday, anniversary) >> 1 as first_mark,
        least(birthday, anniversary) % 2 as first_late,
        greatest(birthday, anniversary) >> 1 as second_mark,
        greatest(birthday, anniversary) % 2 as second_late,
        cast(_is_leap_year(year) as integer) as leap
    from _marked
    cross join (values (1), (-1)) as _sides (side)
),

-- The one pass over the lives.
_yearly as (
    select
        population,
        sex,
        cohort,
        issue_year,
        birthday_first,
        year,
        sum(lives) as lives,
        sum(lives * (first_mark - 1)) as to_first,
        sum(lives * first_late) as first_lates,
        sum(lives * (second_mark - 1)) as to_second,
        sum(lives * second_late) as second_lates,
        sum(lives * (least(day, first_mark + leap * first_late) - 1)) as missed_to_first,
        sum(lives * (least(day, second_mark + leap * second_late) - 1)) as missed_to_second,
        sum(lives * (day - 1)) as missed,
        sum(deaths * cast(day < first_mark + leap * first_late as integer)) as deaths_to_first,
        sum(deaths * cast(day < second_mark + leap * second_late as integer)) as deaths_to_second,
        sum(deaths) as deaths
    from _events
    group by population, sex, cohort, issue_year, birthday_first, year
),

-- Each year with events stands for itself and for the quiet years that follow it.
_running as (
    select
        *,
        sum(lives) over _time as all_lives,
        sum(to_first) over _time as all_to_first,
        sum(first_lates) over _time as all_first_lates,
        sum(to_second) over _time as all_to_second,
        sum(second_lates) over _time as all_second_lates,
        coalesce(lead(year) over _time - 1, year) as last_year
    from _yearly
    window _time as (partition by population, sex, cohort, issue_year, birthday_first order by year)
),

_years as (
    select *, unnest(generate_series(year, last_year)) as this_year
    from _running
),

_days as (
    select
        population,
        sex,
        cohort,
        issue_year,
        birthday_first,
        this_year,
        cast(this_year = year as integer) as has_events,
        cast(_is_leap_year(this_year) as integer) as leap_day,
        all_to_first + leap_day * all_first_lates - has_events * missed_to_first as days_1,
        all_to_second + leap_day * all_second_lates - has_events * missed_to_second as days_2,
        all_lives * (365 + leap_day) - has_events * missed as days_3,
        has_events * deaths_to_first as deaths_1,
        has_events * deaths_to_second as deaths_2,
        has_events * deaths as deaths_3
    from _years
),

_pieces as (
    select
        population,
        sex,
        cohort,
        this_year,
        leap_day,
        this_year - cohort - case piece when 1 then 1 when 2 then 1 - birthday_first else 0 end as age,
        least(
            this_year - issue_year - case piece when 1 then 1 when 2 then birthday_first else 0 end,
            longest
        ) as duration,
        case piece when 1 then days_1 when 2 then days_2 - days_1 else days_3 - days_2 end as days,
        case piece when 1 then deaths_1 when 2 then deaths_2 - deaths_1 else deaths_3 - deaths_2 end
            as deaths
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
    cast(sum(deaths) as double) as deaths,
    cast(sum(days) as double) / (365 + leap_day) as exposure
from _pieces
where deaths > 0 or days > 0
group by population, sex, age, this_year, cohort, duration, leap_day
