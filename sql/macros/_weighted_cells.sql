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
        birth_date,
        weight,
        greatest(entry_date, cast(first_day as date)) as entry_date,
        least(exit_date, cast(last_day as date) + 1) as exit_date,
        is_death and exit_date <= coalesce(cast(last_day as date), exit_date) as is_death
    from query_table(spells)
),

_observed as (
    select
        *,
        -- Days from 1 January to the birthday, in a leap year.
        date_diff('day', date '2000-01-01', make_date(2000, month(birth_date), day(birth_date)))
            as leap_birthday
    from _clipped
    where case
        when exit_date is null then error('A spell has no exit date. Give lexis_cells a last_day.')
        else entry_date <= exit_date
    end
),

_events as (
    select population, sex, birth_date, leap_birthday, entry_date as happened, weight as sign, 0 as death
    from _observed
    union all
    select population, sex, birth_date, leap_birthday, exit_date, -weight, case when is_death then weight else 0 end
    from _observed
),

_placed as (
    select
        population,
        sex,
        year(birth_date) as cohort,
        year(happened) as year,
        sign,
        death,
        dayofyear(happened) - 1 as elapsed,
        leap_birthday,
        -- 29 February is day 59; in a common year that birthday falls on the 28th.
        case when leap_birthday >= 59 then leap_birthday - 1 else leap_birthday end
            as common_birthday,
        case when is_leap_year(year(happened)) then leap_birthday else common_birthday end
            as birthday
    from _events
),

_yearly as (
    select
        population,
        sex,
        cohort,
        year,
        sum(sign) as lives,
        sum(sign * leap_birthday) as leap_birthdays,
        sum(sign * common_birthday) as common_birthdays,
        sum(sign * elapsed) as days_missed,
        sum(sign * greatest(birthday - elapsed, 0)) as days_to_birthday,
        sum(death) as deaths,
        sum(case when elapsed < birthday then death else 0 end) as deaths_before
    from _placed
    group by population, sex, cohort, year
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
        case when is_leap_year(this_year) then 366 else 365 end as year_length,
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
