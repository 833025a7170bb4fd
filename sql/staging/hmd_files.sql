-- One row for each HMD file in use. A population's files all come from one vintage: the newest
-- that has both deaths and exposures.
with files as (
    select
        loads.name as population,
        load_id,
        files.file_id,
        files.details ->> 'measure' as measure,
        files.details ->> 'layout' as layout,
        files.details ->> 'sex' as sex,
        cast(files.details ->> 'vintage' as date) as vintage
    from staging.loads as loads
    join meta.files as files using (load_id)
    where loads.kind = 'hmd'
),

vintages as (
    select population, vintage
    from files
    group by population, vintage
    qualify 1 = row_number() over (
        partition by population
        order by count(distinct measure) filter (measure in ('deaths', 'exposure')) desc,
            vintage desc
    )
)

select *
from files
join vintages using (population, vintage)
qualify file_id = max(file_id) over (partition by population, measure, layout, sex)
