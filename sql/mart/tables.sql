-- One row for each mortality table.
select table_name, 'statutory' as kind, description, false as is_simulated
from staging.statutory_tables
union all
select table_name, kind, description, is_simulated
from meta.tables
union all
select table_name, 'loaded', string_agg(distinct file, ', ' order by file), bool_or(is_simulated)
from staging.loaded_rates
group by table_name
