-- The weather of $area in $year, and the mean of the whole years among the thirty before it. A hot
-- or cold day is beyond the 97.5th or the 2.5th percentile of those years' days.
with days as materialized (
    select year(date) as year, month(date) as month, tmean
    from mart.daily_temperatures
    where area = $area and year(date) between $year - 30 and $year
    qualify year(date) = $year or count(*) over (partition by year(date)) >= 360
),

limits as (
    select quantile_cont(tmean, 0.975) as hot, quantile_cont(tmean, 0.025) as cold
    from days where year < $year
),

waves as (
    select year(start_date) as year, sum(duration_days) as wave_days
    from mart.heat_waves where area = $area group by all
),

years as (
    select
        year,
        count(*) as days,
        avg(tmean) as tmean,
        avg(tmean) filter (month in (6, 7, 8)) as summer,
        avg(tmean) filter (month in (1, 2, 12)) as winter,
        sum(cast(tmean > hot as integer)) as hot_days,
        sum(cast(tmean < cold as integer)) as cold_days,
        coalesce(any_value(wave_days), 0) as wave_days
    from days
    cross join limits
    left join waves using (year)
    group by year
)

select min(year) as first_year, max(year) as last_year, round(avg(columns(* exclude (year))), 4)
from years
group by year = $year
order by first_year
