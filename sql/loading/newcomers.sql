-- Of the rows of load $load_id: how many add exposure from before $earlier_end that no earlier
-- extract had, and how many of those had left by then.
with observed as (
    select new_file as file_id, new_line as line from _updated where observed_from is null
)

select count(*) as policies, count(*) filter (exit_date <= $earlier_end) as exits
from raw.policies
anti join observed using (file_id, line)
where load_id = $load_id and entry_date <= $earlier_end
