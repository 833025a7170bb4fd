-- One row for each file of deceased persons, or of objections, in use.
select loads.name as population, loads.kind, file_id, rows_read
from staging.loads as loads
join meta.files using (load_id)
where loads.kind in ('deceased', 'objections')
