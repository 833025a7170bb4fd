-- The triangles of $population, once for each of its segment columns.
with cells as (
    select *, unnest(map_entries(from_json(segments, '"map(varchar, varchar)"'))) as label
    from staging.portfolios
    join staging.portfolio_triangles using (load_id)
    where population = $population
)

select
    label.key as segment, label.value as value, sex, age, year, cohort,
    sum(deaths) as deaths, fsum(exposure) as exposure
from cells
group by all
order by all
