-- One row for each sex, age and year that both have: the exposure of `national`, scaled by the share
-- of its deaths that the deceased persons `persons` record in the départements of `residents`, so
-- that their rates are the same.
create or replace macro _scaled_exposure(persons, national, residents) as table
with _shares as materialized (
    select * from _resident_shares(residents)
),

_recorded as (
    select sex, age, year, sum(deaths) as recorded
    from mart.deceased_counts
    semi join _shares on area = department and _shares.year = deceased_counts.year
    where population = persons and territory = 'metropolitan'
    group by all
),

_groups as (
    select distinct sex, year, age as age_group, age_width from _shares
)

select
    _cells.sex, _cells.age, _cells.year, age_group,
    exposure * if(deaths > 0, coalesce(recorded, 0) / deaths, 1) as exposure
from mart.mortality as _cells
left join _recorded using (sex, age, year)
join _groups
    on _groups.sex = _cells.sex and _groups.year = _cells.year
    and _cells.age >= age_group and _cells.age < age_group + coalesce(_groups.age_width, 999)
where population = national and _cells.age_width = 1 and exposure > 0 and deaths is not null
    and _cells.year in (select year from _recorded)
