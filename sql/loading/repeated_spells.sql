-- Settle the rows of load $load_id that share an id, so that no day and no death counts twice.
insert into staging.repeated_spells

with policies as not materialized (
    select * from raw.policies where load_id = $load_id
),

repeated as (
    select
        *,
        1 < row_number() over (
            partition by id, sex, birth_date, entry_date, exit_date, is_death, amount, segments
            order by file_id, line
        ) as is_copy,
        1 < count(distinct (sex, birth_date)) over (partition by id) as is_conflict,
        -- In force in one file, ended in another: the second knows more.
        exit_date is null and coalesce(file_id not in (
            min(file_id) filter (exit_date is not null) over (partition by id, entry_date),
            max(file_id) filter (exit_date is not null) over (partition by id, entry_date)
        ), false) as is_outdated,
        min(exit_date) filter (is_death) over (partition by id) as death_date
    from policies
    where id in (select id from policies group by id having count(*) > 1)
),

ended as (
    select
        *,
        least(coalesce(exit_date, date 'infinity'), death_date) as ends,
        is_death and 1 = row_number() over (
            partition by id order by is_death desc, exit_date, is_copy, entry_date, file_id, line
        ) as keeps_death
    from repeated
),

trimmed as (
    select
        *,
        least(ends, greatest(entry_date, max(ends) filter (not is_copy and not is_outdated) over (
            partition by id order by entry_date, ends desc, keeps_death desc, file_id, line
            rows between unbounded preceding and 1 preceding
        ))) as starts
    from ended
),

judged as (
    select
        *,
        case
            when is_copy then 'duplicate_row'
            when is_conflict then 'conflicting_identity'
            when is_outdated then 'outdated_row'
            when entry_date > death_date then 'entry_after_death'
            when is_death and not keeps_death then 'repeated_death'
            when starts > entry_date then 'overlapping_spell'
            when ends < coalesce(exit_date, date 'infinity') then 'exit_after_death'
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
        when reason = 'repeated_id' then 'noted'
        when starts < ends or keeps_death then 'amended'
        else 'rejected'
    end as action
from judged
