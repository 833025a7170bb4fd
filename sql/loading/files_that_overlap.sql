-- Of the policies in force in load $load_id: the shares that another file gives too, with the same
-- entry date or with any.
with policies as not materialized (
    select file_id, line, id, contract_id, birth_date, entry_date, exit_date
    from raw.policies
    where load_id = $load_id
),

again as (
    select bool_or(one.entry_date = other.entry_date) as has_same_entry
    from policies as one
    join policies as other using (id, birth_date)
    where one.exit_date is null
        and one.file_id <> other.file_id
        and coalesce(one.contract_id = other.contract_id, true)
    group by one.file_id, one.line
),

in_force as (
    select greatest(count(*), 1) as size from policies where exit_date is null
)

select
    count(*) filter (has_same_entry) / (from in_force) as same_entry,
    count(*) / (from in_force) as any_entry
from again
