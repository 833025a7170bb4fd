-- One row for each line that a load left out.
select load_id, file, line, reason, content
from audit.faults
where action = 'rejected'
