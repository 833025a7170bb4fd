-- One row for each population, area (NULL for the whole), sex, age group and year: the people alive
-- on 1 January. An area's year comes from one file, the one loaded last. Where the territory
-- changed, count_before_change is the figure that closes the year before.
with loaded as (
    select loads.name as population, area, sex, age, age_width, year, count
    from raw.population_counts
    join meta.files using (file_id)
    join staging.loads as loads using (load_id)
    window same_year as (partition by loads.name, area, year)
    qualify file_id = max(file_id) over (partition by loads.name, area, year, sex)
        and file_id >= coalesce(max(file_id) filter (sex = 'U') over same_year, 0)
        and (sex <> 'U' or file_id = max(file_id) over same_year)
),

hmd as (
    select
        population,
        sex,
        age,
        age_width,
        year,
        any_value(value) filter (measure = 'population') as count,
        any_value(value) filter (measure = 'population_before_change') as count_before_change
    from (
        select * from mart.hmd_series
        where measure like 'population%'
        qualify layout = min(layout) over (partition by population)
    )
    group by all
)

select * from loaded
union all by name
select * from hmd
