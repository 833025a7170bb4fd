-- Figures on the rows of load $load_id as a whole. A death under several contracts is one death.
with policies as (
    select
        *,
        case when is_death then
            coalesce(if(contract_id is not null, 'id ' || id, null), file_id || ' ' || line)
        end as death
    from raw.policies
    where load_id = $load_id
)

select
    count(*) filter (is_death) as deaths,
    count(*) filter (exit_date is null) as no_exit,
    count(*) filter (exit_date > cast($last_day as date)) as exits_after_end,
    count(distinct death) filter (exit_date > cast($last_day as date)) as deaths_after_end,
    count(distinct death) filter (exit_date < cast($first_day as date)) as deaths_before_start,
    min(entry_date) as first_entry,
    max(entry_date) as last_entry,
    max(exit_date) as last_exit,
    max(exit_date) filter (is_death) as last_death
from policies
