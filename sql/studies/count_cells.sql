-- The counts of $population at single ages, each square shared evenly between its two generations.
with squares as (
    select segments, sex, age, age_width, year, deaths, exposure
    from staging.segment_counts
    where population = $population
    union all
    select '{}', sex, age, age_width, year, deaths, exposure
    from staging.hmd_squares
    where population = $population
)

select
    segments, sex, age, year, year - age - earlier as cohort,
    deaths / 2 as deaths, exposure / 2 as exposure
from squares
cross join (values (0), (1)) as halves (earlier)
where age_width = 1 and deaths + exposure > 0
order by all
