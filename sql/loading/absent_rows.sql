-- The rows of load $earlier that load $load_id has not updated. One `is_cut` if it was in force on
-- $earlier_end, and nothing says what became of it by $last_day.
create temp table _absent as

with earlier as not materialized (
    select policies.*, old_file is not null as is_updated
    from raw.policies as policies
    left join (select distinct old_file, old_line from _updated)
        on old_file = file_id and old_line = line
    where load_id = $earlier
),

later as not materialized (
    select * from raw.policies where load_id = $load_id
),

-- An extract may show exits after its own end. They count only if the next one goes on observing
-- the same book: otherwise they would be deaths without the survivors' exposure. A file of exits
-- alone leaves those in force to another file.
book as (
    select
        coalesce(avg(cast(is_updated as integer)) >= 0.5, false) or (
            exists (from _updated)
            and not exists (from later where not is_death and coalesce(exit_date > $last_day, true))
        ) as is_followed
    from earlier
    where coalesce(exit_date > $last_day, true)
),

absent as (
    select * exclude (is_updated) from earlier where not is_updated
),

-- A sex or a birth date that is corrected on one row is corrected for the life.
corrections as (
    select old.id, old.sex, old.birth_date, min(new.sex) as new_sex, min(new.birth_date) as new_birth
    from _updated
    join earlier as old on old.file_id = old_file and old.line = old_line
    join later as new on new.file_id = new_file and new.line = new_line
    where old.id in (select id from absent)
    group by all
    having count(distinct (new.sex, new.birth_date)) = 1
),

corrected as (
    select absent.* replace (
        coalesce(new_sex, sex) as sex, coalesce(new_birth, birth_date) as birth_date
    )
    from absent
    left join corrections using (id, sex, birth_date)
),

-- A contract whose life has died under another contract is ended by that death.
deaths as (
    select id, birth_date, min(exit_date) as death_date, bool_or(is_new) as is_death_new
    from (
        select id, birth_date, exit_date, true as is_new from later
        where is_death and contract_id is not null
        union all
        select id, birth_date, exit_date, false from corrected
        where is_death and exit_date <= $earlier_end
    )
    group by all
),

renewed as (
    select distinct id, contract_id, true as is_renewed from later where contract_id is not null
)

select
    corrected.*,
    $last_day > $earlier_end and case
        when exit_date <= $earlier_end or (exit_date = $earlier_end + 1 and not is_death) then false
        when exit_date <= $last_day and is_followed then false
        when is_death then true
        when is_death_new then contract_id is null or is_renewed is not null
        else death_date is null
    end as is_cut
from corrected
cross join book
left join deaths using (id, birth_date)
left join renewed using (id, contract_id)
