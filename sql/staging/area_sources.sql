-- One row for each area and file that its temperatures come from.
select area, file_id from staging.area_files
union
select weights.area, file_id
from staging.area_weights as weights
join staging.area_files as files on files.area = department
