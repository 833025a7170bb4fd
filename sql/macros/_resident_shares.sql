-- One row for each département, sex, age group and year of the population `residents`: its share of
-- the metropolitan population of that group, at mid-year if the next year is known.
create or replace macro _resident_shares(residents) as table
with _shares as (
    select area, sex, age, age_width, year, count / sum(count) over (partition by sex, age, year) as share
    from mart.population_counts
    join mart.departments on department = area
    where population = residents and age is not null
)

select _now.* replace ((_now.share + coalesce(_next.share, _now.share)) / 2 as share)
from _shares as _now
left join _shares as _next
    on _next.area = _now.area and _next.sex = _now.sex and _next.age = _now.age
    and _next.age_width is not distinct from _now.age_width and _next.year = _now.year + 1
