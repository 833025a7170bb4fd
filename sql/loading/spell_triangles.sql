-- The triangles of load $load_id between $first_day and $last_day, by combination of segments.
with spells as not materialized (
    select segments as population, * from staging.spells where load_id = $load_id
)

select population as segments, sex, age, year, cohort, deaths, exposure
from lexis_cells('spells', first_day := $first_day, last_day := $last_day)
