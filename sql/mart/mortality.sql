-- One row for each population, sex, age and year. The rate is deaths over central exposure, and
-- NULL without exposure. age_width is NULL for an open age.
with squares as (
    select population, sex, age, age_width, year, deaths, exposure
    from staging.hmd_squares
    union all
    select population, sex, age, age_width, year, deaths, exposure
    from staging.counts
    union all
    select population, sex, age, 1, year, sum(deaths), sum(exposure)
    from mart.segment_mortality
    group by population, sex, age, year
)

select population, sex, age, year, deaths, exposure, deaths / nullif(exposure, 0) as rate, age_width
from squares
