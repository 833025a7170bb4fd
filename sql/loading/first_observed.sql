-- The extract of load $load_id records deaths from $first_day on. A policy that entered before then
-- is observed from that day, unless an earlier extract observed it sooner.
update raw.policies as policies
set observed_from = if(days.first_day > policies.entry_date, days.first_day, null)
from (
    select
        file_id,
        line,
        least(
            greatest(new.observed_from, cast($first_day as date), new.entry_date), old.first_day
        ) as first_day
    from raw.policies as new
    left join (
        select
            new_file as file_id,
            new_line as line,
            min(coalesce(observed_from, date '-infinity')) as first_day
        from _updated
        group by all
    ) as old using (file_id, line)
    where load_id = $load_id
) as days
where policies.load_id = $load_id
    and policies.file_id = days.file_id
    and policies.line = days.line
    and (days.first_day > policies.entry_date or policies.observed_from is not null)
