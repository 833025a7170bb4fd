-- One row for each area and day that ends `longest` unbroken days, with its trailing mean over
-- `window_days` to the nearest degree.
create or replace macro _degree_days(window_days, longest) as table
select
    area, date, cast(year(date) as integer) as year, cast(month(date) as integer) as month,
    cast(floor(tmean + 0.5) as integer) as degree,
    1 / if(_is_leap_year(year(date)), 366, 365) as years
from trailing_means('staging.area_days', window_days := window_days)
semi join trailing_means('staging.area_days', window_days := longest) using (area, date)
