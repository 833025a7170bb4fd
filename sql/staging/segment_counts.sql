-- One row for each population, combination of segments, sex, age and year of the counts loaded.
select
    population,
    segments,
    sex,
    age,
    age_width,
    year,
    any_value(value) filter (measure = 'deaths') as deaths,
    any_value(value) filter (measure = 'exposure') as exposure
from staging.count_figures
group by all
