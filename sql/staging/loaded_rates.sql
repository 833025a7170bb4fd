-- One row for each figure of the tables loaded. A sex of a table comes from one file, the last.
select rates.*, files.name as file, loads.is_simulated
from raw.loaded_rates as rates
join meta.files as files using (file_id)
join staging.loads as loads using (load_id)
qualify file_id = max(file_id) over (partition by table_name, sex)
