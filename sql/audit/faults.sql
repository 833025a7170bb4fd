-- One row for each fault in a line of a loaded file. The action is rejected (left out), amended
-- (used in part) or noted (used as it is).
select load_id, files.name as file, line, reason, action, content, file_id
from raw.faults
join meta.files as files using (file_id)
