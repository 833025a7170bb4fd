-- One row for each portfolio: its latest extract, which replaces or continues the earlier ones.
select
    name as population,
    load_id,
    cast(details ->> 'start' as date) as first_day,
    cast(details ->> 'end' as date) as last_day,
    cast(details -> 'continues' as integer[]) as continues
from staging.loads
where kind = 'portfolio'
qualify load_id = max(load_id) over (partition by name)
