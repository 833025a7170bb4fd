-- What load $load_id loses once its rows are side by side, and the rows that could not be cut into
-- fields. A row that another one repeats is no loss.
select
    count(*) as rows,
    count(*) filter (policies.is_death) as deaths,
    coalesce(fsum(amount), 0) as amount,
    (
        select count(*) from audit.faults
        where load_id = $load_id and reason in ('too_many_fields', 'cut_row')
    ) as unparsed
from staging.repeated_spells
join raw.policies as policies using (load_id, file_id, line)
where load_id = $load_id and reason in ('conflicting_identity', 'entry_after_death')
