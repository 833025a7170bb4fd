-- One row for each certification, segment, sex, certified age and year, from the study's first. Actual
-- over expected is the sum of deaths over the sum of expected deaths, within one study_id.
with forces as (
    select table_name, sex, cohort, age, -ln(1 - qx) as force from mart.table_rates where qx < 1
),

cells as (
    select studies.*, triangles.* exclude (load_id, file_id)
    from staging.studies as studies
    join staging.portfolios using (population)
    join staging.portfolio_triangles as triangles using (load_id)
    where age between first_age and last_age and year >= first_year
)

select
    study_id,
    population,
    left(md5(segments), 12) as segment_id,
    cells.sex,
    cells.age,
    year,
    if(year <= last_year, 'Study', 'Since') as period,
    sum(deaths) as deaths,
    sum(exposure) as exposure,
    sum(exposure * best.force) as expected,
    sum(exposure * prudent.force) as expected_prudent
from cells
join forces as best
    on best.table_name = best_estimate_table and best.sex = cells.sex and best.age = cells.age
    and coalesce(best.cohort, cells.cohort) = cells.cohort
left join forces as prudent
    on prudent.table_name = prudent_table and prudent.sex = cells.sex and prudent.age = cells.age
    and prudent.cohort is not distinct from best.cohort
group by all
