-- One row for each select table, sex, age at issue and duration. The ultimate rates are in
-- mart.table_rates.
select table_name, sex, age as issue_age, duration, value as qx
from staging.loaded_rates
where kind = 'select'
