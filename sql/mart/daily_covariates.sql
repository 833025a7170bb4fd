-- One row for each area, measure and day. Where files overlap, the one loaded last stands.
select loads.name as area, covariates.name, date, value
from raw.covariates as covariates
join meta.files using (file_id)
join staging.loads as loads using (load_id)
qualify file_id = max(file_id) over (partition by loads.name, covariates.name, date)
