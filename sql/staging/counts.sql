-- One row for each population, sex, age and year of the counts loaded. A figure gives way to a
-- later file's for any of the same ages and people.
with figures as (
    select loads.name as population, counts.*, age + coalesce(age_width, 999) as age_after
    from raw.counts as counts
    join meta.files using (file_id)
    join staging.loads as loads using (load_id)
)

select
    population,
    sex,
    age,
    age_width,
    year,
    any_value(value) filter (measure = 'deaths') as deaths,
    any_value(value) filter (measure = 'exposure') as exposure
from figures
anti join figures as later
    on later.population = figures.population
    and later.year = figures.year
    and later.measure = figures.measure
    and later.file_id > figures.file_id
    and (later.sex = figures.sex or 'U' in (later.sex, figures.sex))
    and later.age < figures.age_after
    and figures.age < later.age_after
group by all
