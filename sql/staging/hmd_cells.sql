-- One row for each square and each triangle in the HMD files in use, deaths beside exposure.
-- Groups of ages serve only a population that has no single ages.
with files as (
    select *, if(layout = 'triangles', 'triangles', 'squares') as shape
    from staging.hmd_files
    where measure in ('deaths', 'exposure') and (layout = 'triangles' or layout like 'period %x1')
    qualify layout in ('triangles', 'period 1x1')
        or not bool_or(layout in ('triangles', 'period 1x1')) over (partition by population)
)

select
    population,
    shape,
    hmd.sex,
    age,
    age_width,
    year,
    cohort,
    any_value(value) filter (files.measure = 'deaths') as deaths,
    any_value(value) filter (files.measure = 'exposure') as exposure
from files
join raw.hmd as hmd using (file_id)
group by all
