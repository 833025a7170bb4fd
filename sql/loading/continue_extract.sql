-- Add to load $load_id the rows that it lacks. One that is cut was last observed on $earlier_end.
insert into raw.policies by name
select * exclude (is_cut) replace (
    $load_id as load_id,
    if(is_cut, least(exit_date, greatest(entry_date, $earlier_end + 1)), exit_date) as exit_date,
    is_death and not is_cut as is_death
)
from _absent
