-- The amounts of load $load_id that the settling of repeated ids leaves out, in whole or in part;
-- and those of overlapping rows without a contract_id, which on $last_day are in force but not counted.
with settled as (
    select
        policies.amount,
        repeated.entry_date > policies.entry_date as starts_later,
        -- A contract that its life's death ends is counted in full.
        action = 'rejected' or (action = 'amended' and (starts_later or not repeated.is_death))
            as is_set_aside,
        starts_later and policies.contract_id is null
            and reason not in ('duplicate_row', 'conflicting_identity', 'outdated_row')
            as is_concurrent,
        policies.entry_date <= $last_day and $last_day < repeated.entry_date as is_hidden
    from staging.repeated_spells as repeated
    join raw.policies as policies using (load_id, file_id, line)
    where load_id = $load_id and amount is not null
)

select
    count(*) filter (is_set_aside) as rows_set_aside,
    coalesce(fsum(amount) filter (is_set_aside), 0) as set_aside,
    count(*) filter (is_concurrent) as concurrent_rows,
    coalesce(fsum(amount) filter (is_concurrent and is_hidden), 0) as uncounted,
    (select coalesce(fsum(amount), 0) from raw.policies where load_id = $load_id) as stored
from settled
