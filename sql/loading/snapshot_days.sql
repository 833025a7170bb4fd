-- One row for each date at which load $load_id lists policies in force, by its column or by the
-- `named` date of its file; NULL if it has neither. `again` are those that the next date lists too.
with dated as not materialized (
    select
        file_id, line, id, contract_id, birth_date, entry_date,
        coalesce(snapshot_date, named.day) as day,
        exit_date,
        is_death
    from raw.policies
    left join named using (file_id)
    where load_id = $load_id
),

-- Some files give their own date as the exit of those in force.
marked as (
    select day, avg(cast(coalesce(exit_date = day and not is_death, false) as integer)) > 0.5 as is_marked
    from dated
    group by day
),

listed as not materialized (
    select
        *,
        not is_death and (exit_date is null or exit_date > day or (exit_date = day and is_marked))
            as is_in_force
    from dated
    left join marked using (day)
),

days as (
    select day, lead(day) over (order by day nulls last) as next_day
    from listed
    group by day
    having bool_or(is_in_force)
),

in_force as (
    select * from listed where is_in_force
),

again as (
    select
        old.day,
        count(distinct (old.file_id, old.line)) as again,
        count(*) filter (new.is_in_force) as still_in_force
    from in_force as old
    join days using (day)
    join listed as new
        on new.day = days.next_day
        and new.id = old.id
        and new.birth_date = old.birth_date
        and new.entry_date = old.entry_date
    where coalesce(old.contract_id = new.contract_id, true)
    group by all
)

select
    day,
    count(*) as in_force,
    coalesce(any_value(is_marked), false) as is_marked,
    coalesce(any_value(again), 0) as again,
    coalesce(any_value(still_in_force), 0) as still_in_force,
    min(file_id) as file_id,
    arg_min(line, (file_id, line)) as line
from in_force
left join again using (day)
group by day
order by day nulls last
