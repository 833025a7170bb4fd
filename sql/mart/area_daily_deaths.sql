-- One row for each population, area (NULL for the whole) and day. A day comes from one file, the
-- one loaded last. If that file is by week or by month, a row stands for `days` days from its date.
select
    loads.name as population,
    area,
    date,
    deaths,
    cast(case files.details ->> 'period'
        when 'month' then day(last_day(date)) when 'week' then 7 else 1
    end as integer) as days
from raw.daily_deaths
join meta.files as files using (file_id)
join staging.loads as loads using (load_id)
qualify file_id = max(file_id) over (partition by loads.name, date)
