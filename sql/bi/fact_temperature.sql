-- One row for each area and day. A mean temperature is the sum of degree_days over the sum of days.
-- Régions and the country stand beside their départements, so keep to one level of dim_area.
with waves as (
    select area, start_date + cast(unnest(range(duration_days)) as integer) as date, 1 as in_wave
    from mart.heat_waves
)

select
    area, date, cast(year(date) as integer) as year, 1 as days, tmean as degree_days,
    coalesce(in_wave, 0) as heat_wave_days, cast(is_filled as integer) as filled_days
from mart.daily_temperatures
left join waves using (area, date)
