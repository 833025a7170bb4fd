-- One row for each run, sex and year: the deaths due to heat and to cold in that run's main model.
select
    run_id, population, coalesce(sex, 'U') as sex, year, deaths, heat_deaths, cold_deaths
from results.temperature_attribution
where model in ('trailing mean', 'surface')
