-- One row for each population, with the credit that its source asks for.
with sources as (
    select name as population, any_value(kind) as kind, bool_or(is_simulated) as is_simulated
    from staging.loads
    where kind in ('hmd', 'portfolio', 'counts')
    group by name
),

totals as (
    select
        population,
        min(year) as first_year,
        max(year) as last_year,
        sum(deaths) as deaths,
        sum(exposure) as exposure
    from mart.mortality
    group by population
)

select
    *,
    case when kind = 'hmd' and not is_simulated then 'Human Mortality Database (CC BY 4.0)' end
        as credit
from sources
left join totals using (population)
