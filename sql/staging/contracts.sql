-- One row for each spell of each contract of each extract, with copies dropped and overlaps trimmed.
-- `id` is the life's: two heads under the number 17 are 17/1, the elder, and 17/2.
select
    load_id,
    file_id,
    line,
    coalesce(policies.id || '/' || repeated.head, policies.id) as id,
    policies.contract_id,
    policies.sex,
    policies.birth_date,
    coalesce(repeated.entry_date, policies.entry_date) as entry_date,
    coalesce(repeated.exit_date, policies.exit_date) as exit_date,
    coalesce(repeated.is_death, policies.is_death) as is_death,
    policies.amount,
    policies.segments,
    coalesce(
        repeated.issue_date, repeated.cover_start, policies.issue_date, policies.entry_date
    ) as issue_date,
    policies.first_payment_date,
    policies.reversion,
    policies.spouse_birth_date,
    policies.spouse_sex,
    coalesce(repeated.is_merged, false) as is_merged
from raw.policies as policies
left join (
    select settled.*, covers.issue_date as cover_start
    from staging.repeated_spells as settled
    left join staging.cover_starts as covers using (load_id, file_id, line)
) as repeated using (load_id, file_id, line)
where repeated.action is distinct from 'rejected'
