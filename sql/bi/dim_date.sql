-- One row for each day, from the first to the last temperature.
with days as (
    select min(date) + cast(unnest(generate_series(0, max(date) - min(date))) as integer) as date
    from staging.area_days
)

select
    date, cast(month(date) as integer) as month, monthname(date) as month_label,
    ['Winter', 'Spring', 'Summer', 'Autumn'][month(date) % 12 // 3 + 1] as season
from days
