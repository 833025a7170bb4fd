-- One row for each half of a square of counts at a single age: its two generations share it evenly.
with squares as (
    select population, segments, sex, age, age_width, year, deaths, exposure
    from staging.segment_counts
    union all
    select population, '{}', sex, age, age_width, year, deaths, exposure
    from staging.hmd_squares
)

select
    population, segments, sex, age, year, year - age - earlier as cohort,
    deaths / 2 as deaths, exposure / 2 as exposure
from squares
cross join (values (0), (1)) as halves (earlier)
where age_width = 1 and deaths + exposure > 0
