-- One row for each population, sex, Lexis triangle, duration and band of amounts.
--
-- `spells` is as for lexis_cells, with an issue_date and an amount too. duration is the whole years
-- since issue_date, and `longest` for that many or more. amount_band is the band's lower end.
-- claims and insured are the deaths and the exposure by amount, and squares the exposure by its
-- square. Amounts are counted in whole hundredths, so that the sums are exact.
create or replace macro risk_cells(spells, first_day := null, last_day := null, longest := 10) as table
with _weighed as not materialized (
    select
        {'name': population, 'band': _amount_band(amount), 'power': power} as population,
        sex, birth_date, issue_date, entry_date, exit_date, is_death,
        cast(100 * pow(coalesce(amount, 0), power) as hugeint) as weight
    from query_table(spells)
    join (values (0), (1), (2)) as _powers (power) on power = 0 or amount > 0
)

select
    population.name as population,
    sex, age, year, cohort, duration,
    population.band as amount_band,
    sum(if(population.power = 0, deaths, 0)) / 100 as deaths,
    sum(if(population.power = 0, exposure, 0)) / 100 as exposure,
    sum(if(population.power = 1, deaths, 0)) / 100 as claims,
    sum(if(population.power = 1, exposure, 0)) / 100 as insured,
    sum(if(population.power = 2, exposure, 0)) / 100 as squares
from _duration_cells('_weighed', first_day, last_day, longest)
group by all
