-- The lives of load $load_id whose exit is a guess, between $first_day and $last_day.
select
    count(distinct (coalesce(id, file_id || ' ' || line), birth_date)) as count,
    year(min(exit_date)) as first_year,
    year(max(exit_date)) as last_year
from raw.policies
where load_id = $load_id
    and is_vanished
    and coalesce(snapshot_date < cast($last_day as date), true)
    and coalesce(exit_date >= cast($first_day as date), true)
