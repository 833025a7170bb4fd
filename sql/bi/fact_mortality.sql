-- One row for each population, segment, sex, age and year in which deaths and exposure are both
-- known. A death rate is the sum of deaths over the sum of exposure.
select population, left(md5(segments), 12) as segment_id, sex, age, 1 as age_width, year, deaths, exposure
from mart.segment_mortality
union all
select population, left(md5('{}'), 12), sex, age, age_width, year, deaths, exposure
from (from staging.hmd_squares union all by name from staging.counts)
where deaths is not null and exposure is not null
