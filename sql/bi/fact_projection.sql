-- One row for each run, model, sex, age and projected year, for fits that converged. The exposure is
-- that of the last fitted year, so deaths over exposure is a rate at constant ages.
with standard as (
    select run_id, population, sex, model, age, arg_max(exposure, year) as exposure
    from results.fit_rates
    where exposure > 0
    group by all
    union all
    select run_id, population, sex, 'forecast', age, exposure
    from results.forecast_ages
    where exposure > 0
),

projected as (from results.project_rates union all from results.forecast_rates)

select
    run_id, population, model, sex, age, year, exposure as standard_exposure,
    rate * exposure as projected_deaths, lower * exposure as deaths_at_lower,
    upper * exposure as deaths_at_upper
from projected
join standard using (run_id, population, sex, model, age)
where converged
