-- The triangles of the spells of $population that have an amount, by quartile of it, with each life
-- weighed by its amount to the power $power. Weights are whole hundredths, so sums are exact.
with insured as (
    select * from mart.spells where population = $population and amount > 0
),

quartiles as (
    select list_distinct(quantile_disc(amount, [0.25, 0.5, 0.75, 1.0])) as tops from insured
),

weighted as (
    select
        list_min(list_filter(tops, lambda top: top >= amount)) as population,
        sex, birth_date, entry_date, exit_date, is_death,
        cast(100 * pow(amount, $power) as hugeint) as weight
    from insured, quartiles
)

select population as up_to, sex, age, year, cohort, deaths / 100 as deaths, exposure / 100 as exposure
from _weighted_cells('weighted', null, null)
order by all
