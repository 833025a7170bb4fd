-- The work of mart.risk_cells, for the portfolios whose names are in the list `populations`, or for
-- all if it is NULL. It is not public.
create or replace macro _portfolio_cells(populations) as table

-- The segments travel with the sex, so that population stays a plain column. A filter on it then
-- reaches the spells, and the other portfolios are not counted.
with _lives as not materialized (
    select * replace (sex || cast(segments as varchar) as sex)
    from mart.spells
    where coalesce(list_contains(populations, population), true)
),

_stored as (
    select population, load_id
    from staging.portfolios
    join staging.loads using (load_id)
    where (details ->> 'aggregated') is not null
        and coalesce(list_contains(populations, population), true)
)

select
    population, substring(sex, 2) as segments, left(sex, 1) as sex, age, year, cohort, duration,
    amount_band, deaths, exposure, claims, insured, squares
from risk_cells('_lives')
union all
select
    population, segments, sex, age, year, cohort, duration,
    amount_band, deaths, exposure, claims, insured, squares
from _stored
join staging.portfolio_cells using (load_id)
union all
select population, segments, sex, age, year, cohort, null, null, deaths, exposure, 0, 0, 0
from _stored
join staging.portfolio_triangles using (load_id)
where load_id not in (select load_id from staging.portfolio_cells)
