-- The rows of load $load_id that have not `updated` an earlier one are observed from $first_day
-- only: their like who died before that day are in neither file.
update raw.policies as new
set
    issue_date = entry_date,
    entry_date = least($first_day, exit_date),
    is_death = is_death and exit_date >= $first_day
where load_id = $load_id and entry_date < $first_day and not exists (
    select * from updated where new_file = new.file_id and new_line = new.line
)
