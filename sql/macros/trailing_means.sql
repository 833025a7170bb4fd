-- One row for each area and day of `days` (area, date, tmean) that ends `window_days` unbroken days.
create or replace macro trailing_means(days, window_days := 10) as table
select area, date, avg(tmean) over _window as tmean
from query_table(days)
window _window as (
    partition by area order by date
    range between to_days(cast(window_days - 1 as integer)) preceding and current row
)
qualify count(tmean) over _window = window_days
