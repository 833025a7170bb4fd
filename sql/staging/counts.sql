-- One row for each population, sex, age and year of the counts loaded, over all their segments. A
-- sum that lacks one of its segments is NULL.
with cells as (
    select
        population,
        sex,
        age,
        age_width,
        year,
        -- Sorted, so that the last digit does not depend on the order of the rows.
        list_sum(list_sort(list(deaths))) as deaths,
        list_sum(list_sort(list(exposure))) as exposure,
        count(deaths) = count(*) as has_all_deaths,
        count(exposure) = count(*) as has_all_exposure,
        -- One measure may come as a total, and the other by segment.
        bool_or(segments = '{}') as has_total
    from staging.segment_counts
    group by all
)

select
    population,
    sex,
    age,
    age_width,
    year,
    if(has_all_deaths or has_total, deaths, null) as deaths,
    if(has_all_exposure or has_total, exposure, null) as exposure
from cells
