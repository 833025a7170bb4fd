-- One row for each row of load $earlier and each row of load $load_id that gives it again: one with
-- its id, entry date and contract, and its birth date where the id is a contract's number.
with policies as not materialized (
    select load_id, file_id, line, id, entry_date, contract_id, sex, birth_date from raw.policies
),

pairs as (
    select
        old.file_id as old_file,
        old.line as old_line,
        new.file_id as new_file,
        new.line as new_line,
        old.sex = new.sex as is_same_sex,
        old.birth_date as old_birth,
        old.contract_id is not distinct from new.contract_id and (
            old.birth_date = new.birth_date or new.file_id not in (from staging.files_by_contract)
        ) as is_exact
    from policies as old
    join policies as new using (id, entry_date)
    where old.load_id = $earlier
        and new.load_id = $load_id
        and coalesce(old.contract_id = new.contract_id, true)
),

exact as (
    select * from pairs where is_exact
),

-- Among the rows left, a contract_id may have been filled in or left out, or a birth date corrected.
corrected as (
    select *
    from (select * from pairs where not is_exact)
    anti join exact using (old_file, old_line)
    anti join exact using (new_file, new_line)
    qualify is_same_sex or 1 = count(distinct old_birth) over (partition by new_file, new_line)
)

select old_file, old_line, new_file, new_line from exact
union all
select old_file, old_line, new_file, new_line from corrected
