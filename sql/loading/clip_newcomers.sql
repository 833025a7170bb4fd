-- Start each row of load $load_id on its observed_from: its like who died before that day are in no
-- file. So a death counts only if the life was then observed, under any of its contracts.
-- issue_date keeps the file's entry, by which a later extract finds the row.
update raw.policies as policies
set
    issue_date = clipped.issue_date,
    entry_date = least(greatest(policies.entry_date, policies.observed_from), clipped.exit_date),
    exit_date = clipped.exit_date,
    is_death = policies.is_death and clipped.unseen_death is null
from (
    with newcomers as (
        select *, min(exit_date) filter (is_death) over (partition by life) as death_date
        from (
            select *, (coalesce(id, file_id || ' ' || line), birth_date) as life
            from raw.policies
            where load_id = $load_id
        )
        where observed_from is not null or id in (
            select id from raw.policies where load_id = $load_id and observed_from is not null
        )
    ),

    judged as (
        select
            *,
            bool_or(
                death_date between greatest(entry_date, observed_from)
                and coalesce(exit_date, date 'infinity')
            ) over (partition by life) as is_death_seen,
            if(is_death_seen, null, death_date) as unseen_death
        from newcomers
    )

    select
        file_id,
        line,
        unseen_death,
        coalesce(issue_date, entry_date) as issue_date,
        if(
            unseen_death is null,
            exit_date,
            least(exit_date, greatest(unseen_death, coalesce(issue_date, entry_date)))
        ) as exit_date
    from judged
    where observed_from is not null or unseen_death is not null
) as clipped
where policies.load_id = $load_id
    and policies.file_id = clipped.file_id
    and policies.line = clipped.line
