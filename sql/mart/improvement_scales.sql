-- One row for each scale, sex, age and year (NULL if it does not vary): the yearly fall in q.
select table_name, sex, age, year, value as improvement
from staging.loaded_rates
where kind = 'improvement'
