-- One row for each spell of each life of each extract. No two spells of a life overlap.
select
    load_id, file_id, line, id, sex, birth_date, entry_date, exit_date, is_death, amount, segments,
    issue_date
from staging.contracts
where not is_merged

union all by name

select merged.*, policies.sex, policies.birth_date, policies.segments
from staging.merged_spells as merged
join raw.policies as policies using (load_id, file_id, line)
