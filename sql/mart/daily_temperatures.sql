-- One row for each area and day, in °C. A région (R11...) or the country (FR) is the mean of its
-- départements by population, on the days that all of them have. is_filled: some of it has no
-- reading behind it. is_aligned is false where a change of stations could not be corrected.
select
    area, date, tmean, tmin, tmax, stations, filled_stations,
    stations = filled_stations as is_filled, is_aligned
from staging.area_days
union all
select
    weights.area,
    date,
    weighted_avg(tmean, weight),
    case when count(tmin) = count(*) then weighted_avg(tmin, weight) end,
    case when count(tmax) = count(*) then weighted_avg(tmax, weight) end,
    cast(sum(stations) as integer),
    cast(sum(filled_stations) as integer),
    bool_or(stations = filled_stations),
    bool_and(is_aligned)
from staging.area_days as days
join staging.area_weights as weights on department = days.area and year = year(date)
group by weights.area, date, departments
having count(*) = departments
