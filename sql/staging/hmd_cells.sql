-- One row for each square and each triangle in the HMD files in use, deaths beside exposure.
select
    population,
    shape,
    sex,
    age,
    age_width,
    year,
    cohort,
    any_value(value) filter (measure = 'deaths') as deaths,
    any_value(value) filter (measure = 'exposure') as exposure
from staging.hmd_files
join raw.hmd using (file_id)
group by all
