-- For Kaplan-Meier: by sex, age and day since the birthday, the lives of $population that enter, leave
-- and die between $first_day and $last_day, by count and by amount.
with observed as (
    select
        sex, birth_date, coalesce(amount, 0) as amount,
        greatest(entry_date, $first_day) as entry_date,
        least(exit_date, $last_day + 1) as exit_date,
        is_death and exit_date <= $last_day as is_death
    from mart.spells
    where population = $population and entry_date <= $last_day and exit_date >= $first_day
        and ($segments is null or cast(segments as varchar) in cast($segments as varchar[]))
),

events as (
    select sex, birth_date, amount, entry_date as happened, 1 as enters, 0 as leaves, 0 as dies from observed
    union all
    select sex, birth_date, amount, exit_date, 0, 1, cast(is_death as integer) from observed
),

aged as (
    select
        *,
        year(happened) - year(birth_date) - cast(
            happened < birth_date + to_years(cast(year(happened) - year(birth_date) as integer)) as integer
        ) as age
    from events
)

select
    sex,
    cast(age as integer) as age,
    happened - cast(birth_date + to_years(cast(age as integer)) as date) as day,
    cast(sum(enters) as double) as enters,
    cast(sum(leaves) as double) as leaves,
    cast(sum(dies) as double) as dies,
    fsum(enters * amount) as amount_enters,
    fsum(leaves * amount) as amount_leaves,
    fsum(dies * amount) as amount_dies,
    fsum(dies * amount * amount) as squares_dies
from aged
group by all
order by sex, age, day
