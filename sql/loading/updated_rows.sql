-- One row for each row of load $earlier and each row of load $load_id that gives it again: one with
-- its id, entry date and contract, and its birth date where the id is a contract's number.
create temp table _updated as

with starts as (
    select file_id, cast(options ->> 'start' as date) as first_day
    from meta.files
    join meta.loads using (load_id)
    where (options ->> 'add') is not null
),

-- Before observed_from existed, a row was clipped to the --start of its load. The first release
-- did not keep the file's entry either, so any row that starts on that day may have been clipped.
earlier as not materialized (
    select
        file_id, line, id, contract_id, sex, birth_date,
        coalesce(issue_date, entry_date) as entry_date,
        coalesce(observed_from, if(issue_date is not null, first_day, null)) as observed_from,
        if(issue_date is null and entry_date = least(first_day, exit_date), first_day, null)
            as clipped_to
    from raw.policies
    left join starts using (file_id)
    where load_id = $earlier
),

later as not materialized (
    select
        file_id, line, id, contract_id, sex, birth_date, exit_date, is_death,
        coalesce(issue_date, entry_date) as entry_date
    from raw.policies
    where load_id = $load_id
),

pairs as (
    select
        old.file_id as old_file,
        old.line as old_line,
        new.file_id as new_file,
        new.line as new_line,
        old.observed_from,
        old.sex = new.sex as is_same_sex,
        old.birth_date as old_birth,
        old.contract_id is not distinct from new.contract_id and (
            old.birth_date = new.birth_date or new.file_id not in (from staging.files_by_contract)
        ) as is_exact
    from earlier as old
    join later as new using (id, entry_date)
    where coalesce(old.contract_id = new.contract_id, true)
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
),

matched as (
    select old_file, old_line, new_file, new_line, observed_from from exact
    union all
    select old_file, old_line, new_file, new_line, observed_from from corrected
),

unkeyed as (
    select old.file_id, old.line, new.file_id, new.line, old.clipped_to
    from (
        select * from earlier
        anti join matched on old_file = file_id and old_line = line
        where clipped_to is not null
    ) as old
    join later as new using (id, birth_date)
    where new.entry_date < old.entry_date
        and (new.is_death or coalesce(new.exit_date >= old.entry_date, true))
        and coalesce(old.contract_id = new.contract_id, true)
)

select * from matched
union all
select * from unkeyed
