-- Figures on the settled snapshots, of which the first is on $first_day and the last on $last_day.
select
    count(*) filter (is_death) as deaths,
    count(*) filter (is_revived) as revived,
    count(*) filter (was_missing and not coalesce(is_revived, false)) as missing,
    count(*) filter (is_revalued) as revalued,
    count(*) filter (observed_from is not null) as latecomers,
    count(*) filter (is_in_force and coalesce(exit_date > $last_day, true)) as in_force,
    min(entry_date) as first_entry,
    min(exit_date) filter (not was_in_force and exit_date <= $first_day) as first_exit
from _policies
