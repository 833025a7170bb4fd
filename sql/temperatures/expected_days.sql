-- The deaths of each sex, département and day, and those that the fitted `rates` expect.
with shares as materialized (
    select * from _resident_shares($residents)
),

by_group as (
    select
        sex, age_group, year, month, degree,
        sum(people.exposure * rate) as expected,
        sum(people.exposure * rate_without_temperature) as without_temperature
    from _scaled_exposure($persons, $national, $residents) as people
    join rates using (sex, age, year)
    group by all
),

days as materialized (
    select * from _degree_days($window_days, $longest)
),

by_area as (
    select
        shares.sex, area, shares.year, month, degree,
        sum(share * expected) as expected, sum(share * without_temperature) as without_temperature
    from shares
    join (select distinct area, year, month, degree from days) using (area, year)
    join by_group using (sex, year, month, degree)
    where age_group = shares.age
    group by all
),

deaths as (
    select sex, department as area, death_date as date, count(*) as deaths
    from mart.deceased
    where population = $persons and territory = 'metropolitan' and age between $first_age and $last_age
    group by all
)

select
    sex, area, zone, date, cast(degree as double) as temperature,
    cast(coalesce(deaths, 0) as double) as deaths,
    expected * years as expected, without_temperature * years as without_temperature
from days
join by_area using (area, year, month, degree)
join mart.departments on department = area
left join deaths using (sex, area, date)
order by sex, area, date
