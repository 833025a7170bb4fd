-- The amount of load $load_id that is counted as in force at the end of $last_day.
select coalesce(fsum(amount), 0)
from staging.contracts
where load_id = $load_id
    and entry_date <= $last_day
    and coalesce(exit_date, date 'infinity') > $last_day
