-- One row for each population of deceased persons, département, sex, age and year of death.
select
    population, territory, department, sex, age, cast(year(death_date) as integer) as year,
    count(*) as deaths
from mart.deceased
group by all
