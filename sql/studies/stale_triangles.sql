-- How many of the stored triangles of load $load_id differ from the `counted` ones, or lack one.
with stored as (
    select segments, sex, age, year, cohort, sum(deaths) as deaths, sum(exposure) as exposure
    from staging.portfolio_triangles
    where load_id = $load_id
    group by all
)

select count(*)
from stored
full join counted using (segments, sex, age, year, cohort)
where stored.deaths is distinct from counted.deaths
    or abs(stored.exposure - counted.exposure) > 1e-9 * counted.exposure
