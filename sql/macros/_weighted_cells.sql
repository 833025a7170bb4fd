-- The work of lexis_cells, on spells that also have a whole `weight`. It is not public.
--
-- No spell is cut into years. The days of [entry, exit) are those from the entry onwards, less
-- those from the exit onwards. So each spell is two events, +1 and -1, which are summed by cohort
-- and year and then along time. Days are counted in integers, and so are exact.
create or replace macro _weighted_cells(spells, first_day, last_day) as table

with _clipped as (
    select
        population,
        sex,
        case
            when birth_date is null then error('A spell has no birth_date. Give one, or filter it out.')
            else birth_date
        end as birth_date,
        weight,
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
        is_death and exit_date <= coalesce(cast(last_day as date), exit_date) as is_death
    from query_table(spells)
),

-- Days are numbered from 1 January, which is day 1. Sums of 32-bit integers are the quickest.
_dated as (
    select
        population,
        sex,
        weight,
        is_death,
        cast(year(birth_date) as integer) as cohort,
        cast(year(entry_date) as integer) as entry_year,
        cast(year(exit_date) as integer) as exit_year,
        cast(dayofyear(birth_date) as integer) as birth_day,
        cast(dayofyear(entry_date) as integer) as entry_day,
        cast(dayofyear(exit_date) as integer) as exit_day
    from _clipped
    where case
        when exit_date is null then error('A spell has no exit date. Give lexis_cells a last_day.')
        else entry_date <= exit_date
    end
),

-- 29 February is day 60; in a common year that birthday falls on the 28th. `late` is 1 if the
-- birthday comes a day later in leap years.
_birthdays as (
    select
        *,
        cast(birth_day >= 60 as integer) as late,
        birth_day - cast(birth_day >= 60 and _is_leap_year(cohort) as integer) as birthday,
        birthday + cast(birth_day >= 60 and _is_leap_year(entry_year) as integer) - entry_day
            as entry_wait,
        birthday + cast(birth_day >= 60 and _is_leap_year(exit_year) as integer) - exit_day
            as exit_wait
    from _dated
),

-- The one pass over the lives. What follows works on a few thousand rows.
_stays as (
    select
        population,
        sex,
        cohort,
        entry_year,
        exit_year,
        sum(weight) as lives,
        sum(weight * birthday) as birthdays,
        sum(weight * late) as lates,
        sum(weight * entry_day) as entry_days,
        sum(weight * exit_day) as exit_days,
        sum(weight * greatest(entry_wait, 0)) as entry_waits,
        sum(weight * greatest(exit_wait, 0)) as exit_waits,
        sum(weight * cast(coalesce(is_death, false) as integer)) as deaths,
        sum(weight * cast(coalesce(is_death, false) and exit_wait > 0 as integer)) as deaths_before
    from _birthdays
    group by population, sex, cohort, entry_year, exit_year
),

_yearly as (
    select
        population,
        sex,
        cohort,
        case when side = 1 then entry_year else exit_year end as year,
        sum(side * lives) as lives,
        sum(side * (birthdays - lives)) as common_birthdays,
        sum(side * (birthdays - lives + lates)) as leap_birthdays,
        sum(case when side = 1 then entry_days - lives else lives - exit_days end) as days_missed,
        sum(case when side = 1 then entry_waits else -exit_waits end) as days_to_birthday,
        sum(case when side = 1 then 0 else deaths end) as deaths,
        sum(case when side = 1 then 0 else deaths_before end) as deaths_before
    from _stays
    cross join (values (1), (-1)) as _sides (side)
    group by 1, 2, 3, 4
),

-- Each year with events stands for itself and for the quiet years that follow it.
_running as (
    select
        *,
        sum(lives) over _time as lives_after,
        sum(leap_birthdays) over _time as leap_after,
        sum(common_birthdays) over _time as common_after,
        coalesce(lead(year) over _time - 1, year) as last_year
    from _yearly
    window _time as (partition by population, sex, cohort order by year)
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
        this_year,
        case when this_year = year then 1 else 0 end as has_events,
        case when _is_leap_year(this_year) then 366 else 365 end as year_length,
        lives_after * year_length - has_events * days_missed as days,
        has_events * days_to_birthday + case
            when year_length = 366 then leap_after - has_events * leap_birthdays
            else common_after - has_events * common_birthdays
        end as days_before,
        has_events * deaths as all_deaths,
        has_events * deaths_before as early_deaths
    from _years
),

_triangles as (
    select
        population, sex, this_year - cohort - 1 as age, this_year, cohort, year_length,
        early_deaths as deaths, days_before as days
    from _days
    union all
    select
        population, sex, this_year - cohort, this_year, cohort, year_length,
        all_deaths - early_deaths, days - days_before
    from _days
)

select
    population,
    sex,
    cast(age as integer) as age,
    cast(this_year as integer) as year,
    cast(cohort as integer) as cohort,
    cast(deaths as double) as deaths,
    cast(days as double) / year_length as exposure
from _triangles
where deaths > 0 or days > 0
