-- One row for each spell of each extract, with copies dropped and overlaps trimmed.
select
    load_id,
    file_id,
    line,
    policies.id,
    policies.sex,
    policies.birth_date,
    coalesce(repeated.entry_date, policies.entry_date) as entry_date,
    coalesce(repeated.exit_date, policies.exit_date) as exit_date,
    coalesce(repeated.is_death, policies.is_death) as is_death,
    policies.amount,
    policies.segments
from raw.policies as policies
left join staging.repeated_spells as repeated using (load_id, file_id, line)
where repeated.action is distinct from 'rejected'
