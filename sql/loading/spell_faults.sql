-- Record the faults of load $load_id that only show once its rows are side by side.
insert into raw.faults
select
    file_id,
    line,
    reason,
    action,
    concat_ws(
        ' | ', id, sex, birth_date, policies.entry_date,
        coalesce(cast(policies.exit_date as varchar), ''), if(policies.is_death, 'death', 'other')
    )
from staging.repeated_spells
join raw.policies as policies using (load_id, file_id, line)
where load_id = $load_id and reason <> 'no_fault'
except
-- The rows of a continued extract have most of theirs already.
select * from raw.faults
