-- The rows, lives, deaths and amounts of $population, from the rows that could be read to those that
-- are observed in the study's segments. A row without an id is a life.
with extract_rows as not materialized (
    select policies.*
    from staging.portfolios
    join raw.policies as policies using (load_id)
    where population = $population
),

steps as (
    select 1 as place, 'readable' as step, id, is_death, amount from extract_rows
    union all
    select 2, 'settled', id, is_death, amount
    from staging.portfolios
    join staging.contracts using (load_id)
    where population = $population
    union all
    select 3, 'observed', id, is_death, null
    from mart.spells
    where population = $population
        and ($segments is null or cast(segments as varchar) in cast($segments as varchar[]))
)

select
    step,
    if(place < 3, count(*), null) as rows,
    count(distinct hash(id)) filter (id is not null) + count(*) - count(id) as lives,
    cast(count(*) filter (is_death) as double) as deaths,
    round(fsum(amount), 2) as amount
from steps
group by place, step
order by place
