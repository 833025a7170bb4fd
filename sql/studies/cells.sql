-- The risk cells of $population, by combination of segments and by quartile of its amounts.
with quartiles as (
    select list_distinct(quantile_disc(amount, [0.25, 0.5, 0.75, 1.0])) as tops
    from mart.spells
    where population = $population and amount > 0
),

classed as not materialized (
    select
        {
            'segments': cast(segments as varchar),
            'up_to': if(amount > 0, list_min(list_filter(tops, lambda top: top >= amount)), null)
        } as population,
        sex, birth_date, issue_date, entry_date, exit_date, is_death, amount
    from mart.spells, quartiles
    where spells.population = $population
)

select population.segments, population.up_to, * exclude (population)
from risk_cells('classed', longest := $longest)
order by all
