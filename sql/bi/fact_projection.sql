-- One row for each run, model, sex, age and projected year, for fits that converged. The exposure is
-- that of the last fitted year, so deaths over exposure is a rate at constant ages.
with standard as (
    select run_id, population, sex, model, age, arg_max(exposure, year) as exposure
    from results.fit_rates
    where exposure > 0
    group by all
)

select
    run_id, population, model, sex, age, year, exposure as standard_exposure,
    rate * exposure as projected_deaths, lower * exposure as deaths_at_lower,
    upper * exposure as deaths_at_upper
from results.project_rates
join standard using (run_id, population, sex, model, age)
where converged
