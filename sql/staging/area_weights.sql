-- One row for each région or the country (FR), each of its départements, and each year with a
-- temperature. The weight is the population of the nearest year, from the file loaded last.
with counts as (
    select area as department, year, sum(count) as weight, region
    from raw.population_counts
    join meta.files using (file_id)
    join staging.loads using (load_id)
    join mart.departments on department = area
    group by area, region, year, file_id
    qualify file_id = max(file_id) over (partition by area, year)
),

years as (
    select distinct year(date) as year from staging.area_days
),

nearest as (
    select
        department, region, years.year,
        arg_min(weight, (abs(counts.year - years.year), counts.year)) as weight
    from counts, years
    group by all
)

select *, count(*) over (partition by area, year) as departments
from (select unnest([region, 'FR']) as area, department, year, weight from nearest)
where area not in (select area from staging.area_files)
