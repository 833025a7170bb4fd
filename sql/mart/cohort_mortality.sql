-- One row for each population, sex, age and cohort: a parallelogram over two calendar years.
-- is_whole is false where the data covers only one of the two.
with triangles as (
    select
        *,
        min(year) over (partition by population) as first_year,
        max(year) over (partition by population) as last_year
    from mart.lexis_triangles
    where cohort is not null
),

parallelograms as (
    select
        population,
        sex,
        age,
        cohort,
        case when count(deaths) = count(*) then sum(deaths) end as deaths,
        case when count(exposure) = count(*) then sum(exposure) end as exposure,
        cohort + age >= first_year and cohort + age < last_year as is_whole
    from triangles
    group by population, sex, age, cohort, first_year, last_year
)

select population, sex, age, cohort, deaths, exposure, deaths / nullif(exposure, 0) as rate, is_whole
from parallelograms
