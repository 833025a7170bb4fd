-- One row for each certification, segment, sex, certified age and year, from the study's first. Actual
-- over expected is the sum of deaths over the sum of expected deaths, within one study_id.
select
    study_id,
    population,
    left(md5(segments), 12) as segment_id,
    sex,
    age,
    year,
    period,
    sum(deaths) as deaths,
    fsum(exposure) as exposure,
    sum(exposure * force) as expected,
    sum(exposure * prudent_force) as expected_prudent
from staging.study_cells
group by all
