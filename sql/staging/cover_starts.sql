-- One row for each row of a repeated id that has no issue_date stored, with the start of its life's
-- unbroken cover. A load stores these dates; those of an older warehouse are read from here.
with covers as (
    select
        load_id, file_id, line, id, head,
        coalesce(policies.issue_date, policies.entry_date) as starts,
        coalesce(repeated.exit_date, date 'infinity') as ends
    from staging.repeated_spells as repeated
    join raw.policies as policies using (load_id, file_id, line)
    where repeated.issue_date is null and reason not in (
        'duplicate_row', 'conflicting_identity', 'outdated_row', 'entry_after_death'
    )
),

-- Many files end a year's cover on 31 December and renew it on 1 January, which is no break.
marked as (
    select
        *,
        coalesce(starts - 1 > max(ends) over (
            partition by load_id, id, head order by starts, file_id, line
            rows between unbounded preceding and 1 preceding
        ), true) as follows_break
    from covers
)

select
    load_id,
    file_id,
    line,
    max(starts) filter (follows_break) over (
        partition by load_id, id, head order by starts, file_id, line rows unbounded preceding
    ) as issue_date
from marked
