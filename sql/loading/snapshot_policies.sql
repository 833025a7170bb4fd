-- The last word on each policy of load $load_id, whose snapshots are on the `days`. A row is dated
-- by its column, by the `named` date of its file, or else by its exit.
create temp table _policies as

with dated as (
    select
        policies.* replace (coalesce(snapshot_date, named.day, exit_date) as snapshot_date),
        coalesce(id, concat_ws(' ', sex, birth_date, entry_date)) as holder
    from raw.policies as policies
    left join named using (file_id)
    where load_id = $load_id
),

opened as (
    select dated.* replace (
        if(days.is_marked and exit_date = day and not is_death, null, exit_date) as exit_date
    )
    from dated
    left join days on day = snapshot_date
),

-- Another birth date under one id is a correction, unless it shows a second person: both are in one
-- snapshot, the sex differs too, or the first has died.
shared as (
    select holder
    from opened
    group by holder
    having count(distinct birth_date) > 1 and (
        count(distinct (snapshot_date, birth_date)) > count(distinct snapshot_date)
        or count(distinct sex) > 1
        or min(snapshot_date) filter (is_death) < max(snapshot_date) filter (not is_death)
    )
),

listed as materialized (
    select
        *,
        (holder, if(holder in (from shared), birth_date, null)) as life,
        not is_death and coalesce(exit_date > snapshot_date, true) as is_in_force
    from opened
),

-- A file of exits alone knows more than any snapshot, whatever its date.
ranked as (
    select
        *,
        if(bool_or(is_in_force) over (partition by file_id), snapshot_date, date 'infinity') as known_on
    from listed
),

lives as (
    select
        life,
        arg_max(sex, (known_on, file_id, line)) as last_sex,
        arg_max(birth_date, (known_on, file_id, line)) as last_birth,
        count(distinct (snapshot_date, sex)) > count(distinct snapshot_date) as has_two_sexes,
        min(snapshot_date) as life_first_seen,
        list(distinct snapshot_date) as seen_on
    from ranked
    group by life
),

latest as materialized (
    select
        *,
        min(snapshot_date) over policy as first_seen,
        bool_or(is_in_force) over policy as was_in_force,
        count(distinct snapshot_date) filter (is_in_force) over policy as times_in_force,
        max(snapshot_date) filter (is_in_force) over policy as last_in_force,
        (is_in_force and min(known_on) filter (not is_in_force) over policy < known_on)
            or (not is_death and min(known_on) filter (is_death) over policy < known_on) as is_revived,
        arg_max(amount, (snapshot_date, amount)) filter (amount > 0) over policy as last_amount,
        arg_min(amount, (snapshot_date, -amount)) filter (amount > 0) over policy as first_amount
    from ranked
    window policy as (partition by life, contract_id, entry_date)
    qualify known_on = max(known_on) over policy
),

followed as (
    select
        latest.*,
        days.day as next_day,
        min(exit_date) filter (is_death) over (partition by life) as death_date,
        coalesce(is_in_force and coalesce(exit_date, date 'infinity') > days.day, false) as is_absent
    from latest
    asof left join days on latest.snapshot_date < days.day
),

-- The next snapshot may give the same contract under a new entry date: a renewal, or a correction.
renewals as (
    select old.file_id, old.line, min(new.entry_date) as renewed_on
    from followed as old
    join latest as new on new.life = old.life and new.first_seen = old.next_day
    where old.is_absent and coalesce(old.contract_id = new.contract_id, true)
    group by all
),

ended as (
    select
        followed.*,
        lives.* exclude (life),
        least(renewed_on, if(death_date <= next_day, death_date, null)) as known_end,
        snapshot_date + 1 + cast((next_day - snapshot_date) // 2 as integer) as halfway
    from followed
    join lives using (life)
    left join renewals using (file_id, line)
    where not coalesce(renewed_on <= entry_date, false)
)

select
    ended.* replace (
        if(has_two_sexes, sex, last_sex) as sex,
        last_birth as birth_date,
        if(is_absent, greatest(entry_date, coalesce(known_end, halfway)), exit_date) as exit_date,
        -- Many systems blank the amount of a policy that has ended.
        if(amount is null or (amount = 0 and not is_in_force), coalesce(last_amount, amount), amount)
            as amount,
        is_absent and known_end is null and not list_contains(seen_on, next_day) as is_vanished
    ),
    first_amount <> last_amount as is_revalued,
    times_in_force < (select count(*) from days where day between first_seen and last_in_force)
        as was_missing,
    (select max(day) from days where day < life_first_seen) as missed_day
from ended
