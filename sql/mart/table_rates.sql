-- One row for each table, sex, cohort (NULL in a period table) and age.
select table_name, sex, cohort, age, qx from staging.statutory_rates
union all
select table_name, sex, cohort, age, qx from raw.table_rates
union all
select table_name, sex, cohort, age, value from staging.loaded_rates where kind = 'rate'
