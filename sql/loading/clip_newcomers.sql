-- The rows of load $load_id that load $earlier did not have are observed from $first_day only:
-- their like who died before that day are in neither file.
update raw.policies as new
set
    entry_date = least($first_day, exit_date),
    is_death = is_death and exit_date >= $first_day
where load_id = $load_id and entry_date < $first_day and not exists (
    select * from raw.policies as old
    where old.load_id = $earlier and old.id = new.id and old.entry_date = new.entry_date
)
