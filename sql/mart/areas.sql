-- One row for each area that has temperatures.
with sources as (
    select area, bool_or(is_simulated) as is_simulated
    from staging.area_sources
    join meta.files using (file_id)
    join meta.loads using (load_id)
    group by area
)

select
    area, min(date) as first_day, max(date) as last_day, count(*) as days,
    count(*) filter (is_filled) as filled_days, count(*) filter (not is_aligned) as unaligned_days,
    is_simulated
from mart.daily_temperatures
join sources using (area)
group by area, is_simulated
