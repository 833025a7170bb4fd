-- The mean temperature and the heat waves of each whole year of each climate path in `path`.
with named as (
    select {area: area, scenario: scenario, model: model} as area, date, tmean from path
),

years as (
    select area, year(date) as year, avg(tmean) as tmean from named group by all having count(*) >= 330
),

waves as (
    select
        area, year(start_date) as year, count(*) as heat_waves, sum(duration_days) as wave_days,
        sum(severity) as severity
    from heat_waves('named')
    group by all
)

select unnest(area), year, tmean, coalesce(columns('heat_waves|wave_days|severity'), 0)
from years
left join waves using (area, year)
