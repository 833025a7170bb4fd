-- One row for each population, sex, age group and ISO week, whose Monday is `date`. The age is NULL
-- where it is unknown, and so are the week and the date. A week comes whole from one file, the one
-- loaded last.
select
    loads.name as population,
    sex,
    age,
    age_width,
    year,
    week,
    cast(date_trunc('week', make_date(year, 1, 4)) as date) + 7 * (week - 1) as date,
    7 as days,
    deaths
from raw.weekly_deaths
join meta.files using (file_id)
join staging.loads as loads using (load_id)
qualify file_id = max(file_id) over (partition by loads.name, year, week)
