-- One row for each population and day. Where files overlap, the one loaded last stands.
select loads.name as population, date, deaths
from raw.daily_deaths
join meta.files using (file_id)
join staging.loads as loads using (load_id)
qualify file_id = max(file_id) over (partition by loads.name, date)
