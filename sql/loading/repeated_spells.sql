-- Settle the rows of load $load_id that share an id, so that no day of a contract counts twice, and
-- a life's first death ends all its contracts. A life's rows without a contract_id are one contract.
insert into staging.repeated_spells by name

with policies as not materialized (
    select * from raw.policies where load_id = $load_id
),

sharing as (
    select * from policies where id in (select id from policies group by id having count(*) > 1)
),

couples as (
    select id, min(birth_date) as elder
    from sharing
    group by id
    having count(distinct birth_date) = 2 and bool_or(file_id in (from staging.files_by_contract))
),

heads as (
    select sharing.*, case when birth_date = elder then 1 when birth_date > elder then 2 end as head
    from sharing
    left join couples using (id)
),

repeated as (
    select
        load_id, file_id, line, id, head, contract_id, entry_date, exit_date, is_death,
        1 < row_number() over (
            partition by
                id, contract_id, sex, birth_date, entry_date, exit_date, is_death, amount, segments,
                first_payment_date, reversion, spouse_birth_date, spouse_sex
            order by file_id, line
        ) as is_copy,
        min(sex) over life <> max(sex) over life
            or min(birth_date) over life <> max(birth_date) over life as is_conflict,
        -- In force in one file, ended in another: the second knows more.
        exit_date is null and coalesce(file_id not in (
            min(file_id) filter (exit_date is not null) over same_entry,
            max(file_id) filter (exit_date is not null) over same_entry
        ), false) as is_outdated,
        min(exit_date) filter (is_death) over life as death_date,
        count(contract_id) over life between 1 and count(*) over life - 1
            or min(contract_id) over life <> max(contract_id) over life as is_merged
    from heads
    window
        life as (partition by id, head),
        same_entry as (partition by id, head, contract_id, coalesce(issue_date, entry_date))
),

ended as (
    select
        *,
        least(coalesce(exit_date, date 'infinity'), death_date) as ends,
        coalesce(is_death and exit_date = death_date, false) as gives_death,
        coalesce(ends = death_date and entry_date <= death_date, false)
            and not is_copy and not is_outdated as reaches_death
    from repeated
),

-- Of each contract, one row at most is in force at the death.
at_death as (
    select
        *,
        reaches_death and 1 = row_number() over (
            partition by id, head, contract_id
            order by reaches_death desc, gives_death desc, entry_date, file_id, line
        ) as keeps_death
    from ended
),

trimmed as (
    select
        *,
        least(ends, greatest(entry_date, max(ends) filter (not is_copy and not is_outdated) over (
            partition by id, head, contract_id
            order by entry_date, ends desc, keeps_death desc, file_id, line
            rows between unbounded preceding and 1 preceding
        ))) as starts,
        count(*) over (partition by id, head, contract_id) = 1 as is_alone
    from at_death
),

judged as (
    select
        *,
        case
            when is_copy then 'duplicate_row'
            when is_conflict then 'conflicting_identity'
            when is_outdated then 'outdated_row'
            when entry_date > death_date then 'entry_after_death'
            when is_death and not (gives_death and keeps_death) then 'repeated_death'
            when starts > entry_date then 'overlapping_spell'
            when ends < coalesce(exit_date, date 'infinity') then 'exit_after_death'
            when is_alone then 'no_fault'
            else 'repeated_id'
        end as reason
    from trimmed
)

select
    load_id,
    file_id,
    line,
    starts as entry_date,
    nullif(ends, date 'infinity') as exit_date,
    keeps_death as is_death,
    reason,
    case
        when is_copy or is_conflict or is_outdated then 'rejected'
        when reason in ('no_fault', 'repeated_id') then 'noted'
        when starts < ends or keeps_death then 'amended'
        else 'rejected'
    end as action,
    head,
    is_merged
from judged
