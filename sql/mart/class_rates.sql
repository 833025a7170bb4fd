-- One row for each table that has risk factors, sex, class, cohort (NULL in a period table) and
-- age. A class is a combination of segments, a range of amounts [amount_from, amount_to), open where
-- NULL, and a duration, whose last value stands for all later ones too. What is not a factor of
-- the table is NULL, or {} for the segments.
with recursive ages as (
    select table_name, sex, age, coalesce(product(multiplier) filter (kind = 'mix'), 1) as multiplier
    from (select distinct table_name, sex, age from raw.table_rates)
    left join raw.table_factors using (table_name, sex, age)
    where table_name in (select table_name from raw.table_factors)
    group by table_name, sex, age
),

segment_levels as (
    select
        *,
        dense_rank() over (partition by table_name, sex order by name) as place,
        cast(to_json(name) as varchar) || ':' || coalesce(cast(to_json(value) as varchar), 'null')
            as member
    from raw.table_factors
    where kind = 'segment'
),

-- Each round adds every level of one more segment.
combinations as (
    select table_name, sex, age, cast(0 as bigint) as place, '' as members, multiplier
    from ages
    union all
    select
        levels.table_name, levels.sex, levels.age, levels.place,
        concat_ws(',', nullif(members, ''), member),
        combinations.multiplier * levels.multiplier
    from combinations
    join segment_levels as levels
        on levels.table_name = combinations.table_name and levels.sex = combinations.sex
        and levels.age = combinations.age and levels.place = combinations.place + 1
),

segments as (
    select table_name, sex, age, cast('{' || members || '}' as json) as segments, multiplier
    from combinations
    qualify place = max(place) over (partition by table_name, sex)
),

-- Every edge of a level starts a range, so that a range with no row of its own is listed too.
edges as (
    select distinct table_name, sex, kind, coalesce(unnest([low, high, 0]), 0) as edge
    from raw.table_factors
    where kind in ('amount', 'duration')
),

starts as (
    select table_name, sex, kind, edge as start from edges where kind = 'amount'
    union all
    select table_name, sex, 'duration', unnest(generate_series(0, cast(ceil(max(edge)) as integer)))
    from edges
    where kind = 'duration'
    group by table_name, sex
),

ranges as (
    select
        ages.table_name, ages.sex, ages.age, starts.kind, start,
        lead(start) over (partition by ages.table_name, ages.sex, ages.age, starts.kind order by start)
            as next_start,
        coalesce(factors.multiplier, 1) as multiplier
    from ages
    join starts using (table_name, sex)
    left join raw.table_factors as factors
        on factors.table_name = ages.table_name and factors.sex = ages.sex
        and factors.age = ages.age and factors.kind = starts.kind
        and start >= coalesce(low, 0) and start < coalesce(high, start + 1)
)

select
    table_name,
    sex,
    segments,
    nullif(amounts.start, 0) as amount_from,
    amounts.next_start as amount_to,
    cast(durations.start as integer) as duration,
    cohort,
    age,
    1 - pow(
        1 - qx,
        segments.multiplier * coalesce(amounts.multiplier, 1) * coalesce(durations.multiplier, 1)
    ) as qx
from raw.table_rates
join segments using (table_name, sex, age)
left join (select * from ranges where kind = 'amount') as amounts using (table_name, sex, age)
left join (select * from ranges where kind = 'duration') as durations using (table_name, sex, age)
