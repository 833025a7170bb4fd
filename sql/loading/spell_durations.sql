-- The deaths and exposure of load $load_id up to $last_day, by sex, age, year and duration.
with spells as not materialized (
    select 0 as population, * replace (null as amount) from staging.spells where load_id = $load_id
)

select sex, age, year, duration, sum(deaths) as deaths, sum(exposure) as exposure
from risk_cells('spells', last_day := $last_day)
group by all
order by all
