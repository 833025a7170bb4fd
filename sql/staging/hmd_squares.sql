-- One row for each HMD population, sex, age and year: the published square, or else the sum of its
-- triangles when both are known.
with published as (
    select * from staging.hmd_cells where shape = 'squares'
),

summed as (
    select
        population,
        sex,
        age,
        age_width,
        year,
        case when count(deaths) = 2 or age_width is null then sum(deaths) end as deaths,
        case when count(exposure) = 2 or age_width is null then sum(exposure) end as exposure
    from staging.hmd_cells
    where shape = 'triangles'
    group by population, sex, age, age_width, year
)

select
    population,
    sex,
    age,
    coalesce(published.age_width, summed.age_width) as age_width,
    year,
    coalesce(published.deaths, summed.deaths) as deaths,
    coalesce(published.exposure, summed.exposure) as exposure
from published
full join summed using (population, sex, age, year)
