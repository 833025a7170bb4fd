-- One row for each mortality table. `warning` is that of the projection which it came from.
with warnings as (
    select table_name, string_agg(distinct note ->> 'text', ' ' order by note ->> 'text') as warning
    from meta.table_warnings
    group by table_name
)

select table_name, 'statutory' as kind, description, false as is_simulated, null as warning
from staging.statutory_tables
union all
select table_name, kind, description, is_simulated, warning
from meta.tables
left join warnings using (table_name)
union all
select table_name, 'loaded', string_agg(distinct file, ', ' order by file), bool_or(is_simulated), null
from staging.loaded_rates
group by table_name
