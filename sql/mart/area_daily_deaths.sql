-- One row for each population, area (NULL for the whole) and day. A day comes from one file, the
-- one loaded last.
select loads.name as population, area, date, deaths
from raw.daily_deaths
join meta.files using (file_id)
join staging.loads as loads using (load_id)
qualify file_id = max(file_id) over (partition by loads.name, date)
