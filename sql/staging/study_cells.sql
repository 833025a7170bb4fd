-- One row for each certification and risk cell of its scope, from the study's first year on, with
-- the force of mortality of the cell's class on the best estimate and on the prudent table.
with studied as (
    select * from _portfolio_cells((select coalesce(list(population), []) from staging.studies))
    union all by name
    select *, 0 as claims, 0 as insured, 0 as squares from staging.count_triangles
    where population in (select population from staging.studies)
        and population not in (select population from staging.portfolios)
),

candidates as materialized (
    select
        study_id, best_estimate_table, prudent_table, studied.*,
        case
            when list_contains(excluded_years, year) then 'Excluded'
            when year <= last_year then 'Study'
            else 'Since'
        end as period
    from staging.studies
    join studied using (population)
    where age between first_age and last_age and year >= first_year
),

conditions as (
    select study_id, unnest(map_entries(allowed_segments)) as allowed from staging.studies
),

outside as (
    select study_id, segments
    from (select distinct study_id, segments from candidates)
    join conditions using (study_id)
    where not coalesce(list_contains(allowed.value, _segment(segments, allowed.key)), false)
),

classes as (
    select unnest([best_estimate_table, prudent_table]) as table_name, *
    from (
        select distinct best_estimate_table, prudent_table, segments, sex, age, duration, amount_band
        from candidates
    )
),

multipliers as materialized (
    select table_name, segments, sex, age, duration, amount_band, product(multiplier) as multiplier
    from classes
    join raw.table_factors using (table_name, sex, age)
    where case kind
        when 'amount' then amount_band >= coalesce(low, 0) and amount_band < coalesce(high, 'inf')
        when 'duration' then duration >= coalesce(low, 0) and duration < coalesce(high, 'inf')
        when 'segment' then _segment(segments, name) is not distinct from value
        else true
    end
    group by all
),

forces as (
    select table_name, sex, cohort, age, -ln(1 - qx) as force from mart.table_rates where qx < 1
)

select
    cells.* exclude (best_estimate_table, prudent_table),
    best.force * coalesce(best_class.multiplier, 1) as force,
    prudent.force * coalesce(prudent_class.multiplier, 1) as prudent_force
from (select * from candidates anti join outside using (study_id, segments)) as cells
join forces as best
    on best.table_name = cells.best_estimate_table and best.sex = cells.sex and best.age = cells.age
    and coalesce(best.cohort, cells.cohort) = cells.cohort
left join forces as prudent
    on prudent.table_name = cells.prudent_table and prudent.sex = cells.sex
    and prudent.age = cells.age and prudent.cohort is not distinct from best.cohort
left join multipliers as best_class
    on best_class.table_name = cells.best_estimate_table
    and best_class.segments = cells.segments and best_class.sex = cells.sex
    and best_class.age = cells.age and best_class.duration is not distinct from cells.duration
    and best_class.amount_band is not distinct from cells.amount_band
left join multipliers as prudent_class
    on prudent_class.table_name = cells.prudent_table
    and prudent_class.segments = cells.segments and prudent_class.sex = cells.sex
    and prudent_class.age = cells.age and prudent_class.duration is not distinct from cells.duration
    and prudent_class.amount_band is not distinct from cells.amount_band
