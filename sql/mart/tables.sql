-- One row for each mortality table.
select table_name, 'statutory' as kind, description, false as is_simulated
from staging.statutory_tables
union all
select table_name, kind, description, is_simulated
from meta.tables
