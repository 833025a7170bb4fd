-- Add to load $load_id the rows of load $earlier that it does not give again. A policy that was in
-- force then, and is absent now, was last observed on $earlier_end.
insert into raw.policies by name
select * replace (
    $load_id as load_id,
    if($is_cut, least(exit_date, greatest(entry_date, $earlier_end + 1)), exit_date) as exit_date,
    is_death and not ($is_cut and exit_date > $earlier_end) as is_death
)
from raw.policies as old
anti join raw.policies as new
    on new.load_id = $load_id and new.id = old.id and new.entry_date = old.entry_date
where old.load_id = $earlier
