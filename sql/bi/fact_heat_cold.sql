-- One row for each run, sex and year: the deaths due to heat and to cold in that run's main model.
with delivered as (
    select distinct run_id, model
    from results.temperature_summary
    where coalesce(is_delivered, model in ('trailing mean', 'surface'))
)

select
    run_id, population, coalesce(sex, 'U') as sex, year, deaths, heat_deaths, cold_deaths
from results.temperature_attribution
join delivered using (run_id, model)
