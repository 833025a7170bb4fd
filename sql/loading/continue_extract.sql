-- Add to load $load_id the rows of load $earlier that it has not `updated`. A policy that was in
-- force then, and is absent now, was last observed on $earlier_end, unless its life has since died
-- under another contract: that death will end it.
insert into raw.policies by name

with later as not materialized (
    select * from raw.policies where load_id = $load_id
),

absent as (
    select old.*
    from raw.policies as old
    anti join updated on old_file = old.file_id and old_line = old.line
    where old.load_id = $earlier
),

bereft as (
    select id, contract_id, birth_date, true as ends_at_death
    from absent
    semi join (select * from later where is_death and contract_id is not null) using (id, birth_date)
    anti join later using (id, contract_id)
    where contract_id is not null
    group by all
)

select absent.* replace (
    $load_id as load_id,
    if(
        $is_cut and ends_at_death is null,
        least(exit_date, greatest(entry_date, $earlier_end + 1)),
        exit_date
    ) as exit_date,
    is_death and not ($is_cut and exit_date > $earlier_end) as is_death
)
from absent
left join bereft using (id, contract_id, birth_date)
