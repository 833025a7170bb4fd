-- One row for each portfolio: its latest extract, which replaces the earlier ones.
select
    name as population,
    load_id,
    cast(options ->> 'start' as date) as first_day,
    cast(options ->> 'end' as date) as last_day
from staging.loads
where kind = 'portfolio'
qualify load_id = max(load_id) over (partition by name)
