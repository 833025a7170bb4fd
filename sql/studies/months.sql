-- For each extract of $population and each month: the deaths, and the change in a
-- sum over the lives that rises with age as mortality does. Months are numbered from year 0.
with extracts as (
    select load_id, cast(details ->> 'last_day' as date) as last_day,
        cast(details ->> 'first_day' as date) as first_day
    from staging.loads
    where kind = 'portfolio' and name = $population
    qualify load_id = max(load_id) over (partition by last_day)
        and last_day <= arg_max(last_day, load_id) over ()
),

events as (
    select
        last_day,
        side * exp(0.1 * (year(last_day) - year(birth_date) - 70)) as weight,
        side = -1 and is_death as is_death,
        if(side = 1, greatest(entry_date, first_day), exit_date) as happened
    from extracts
    join staging.spells using (load_id)
    cross join (values (1), (-1)) as sides (side)
    where coalesce(exit_date, last_day) >= first_day
        and ($segments is null or segments in cast($segments as varchar[]))
)

select
    last_day,
    12 * year(happened) + month(happened) - 1 as month,
    count(*) filter (is_death) as deaths,
    fsum(weight) as change
from events
where happened <= last_day
group by all
order by all
