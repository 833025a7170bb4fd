-- One row for each figure of the counts loaded that is in use. A figure gives way to a later file's
-- for any of the same ages and people. Two segments hold different people only if they are cut by
-- the same columns.
with figures as (
    select
        loads.name as population,
        load_id,
        counts.* replace (coalesce(segments, '{}') as segments),
        json_keys(coalesce(segments, '{}')) as cut_by,
        age + coalesce(age_width, 999) as age_after
    from raw.counts as counts
    join meta.files using (file_id)
    join staging.loads as loads using (load_id)
)

select population, load_id, segments, sex, age, age_width, year, measure, value
from figures
anti join figures as later
    on later.population = figures.population
    and later.year = figures.year
    and later.measure = figures.measure
    and later.file_id > figures.file_id
    and (later.sex = figures.sex or 'U' in (later.sex, figures.sex))
    and later.age < figures.age_after
    and figures.age < later.age_after
    and (later.segments = figures.segments or later.cut_by <> figures.cut_by)
