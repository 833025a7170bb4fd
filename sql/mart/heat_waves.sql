-- One row for each area and heat wave, at the thresholds of France's national indicator. The macro
-- heat_waves takes others.
with _observed as not materialized (select area, date, tmean from mart.daily_temperatures)

select * from heat_waves('_observed')
