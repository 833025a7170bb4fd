-- One row for each figure of the HMD files in use, as published. Layouts overlap, so keep to one
-- measure and one layout.
select
    population, hmd.measure, layout, hmd.sex, age, age_width, year, year_width, cohort, value
from staging.hmd_files
join raw.hmd as hmd using (file_id)
