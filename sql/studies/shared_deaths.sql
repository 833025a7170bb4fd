-- Among the deaths of $population in $years, by sex, year of birth and year of death: the pairs,
-- and those that have one day of birth, one day of death, or both.
with deaths as (
    select sex, birth_date, exit_date, year(birth_date) as cohort, year(exit_date) as year
    from mart.spells
    where population = $population and is_death and year(exit_date) in $years
        and ($segments is null or cast(segments as varchar) in cast($segments as varchar[]))
),

alike as (
    select sex, cohort, year, grouping(birth_date, exit_date) as ignored, count(*) as deaths
    from deaths
    group by sex, cohort, year, cube (birth_date, exit_date)
)

select
    sum(deaths) filter (ignored = 3) as deaths,
    sum(deaths * (deaths - 1) / 2) filter (ignored = 3) as pairs,
    sum(deaths * (deaths - 1) / 2) filter (ignored = 1) as same_birth,
    sum(deaths * (deaths - 1) / 2) filter (ignored = 2) as same_death,
    sum(deaths * (deaths - 1) / 2) filter (ignored = 0) as same_both
from alike
group by sex, cohort, year
order by sex, cohort, year
