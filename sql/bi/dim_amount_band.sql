-- One row for each band of amounts. There are five to each power of ten.
with bands as (
    select _amount_band(1.1 * pow(10, step / 5)) as band from range(-10, 76) as steps (step)
),

ends as (
    select band, format('{:.16g}', band) as low, lead(low) over (order by band) as high from bands
)

select
    _amount_band_id(band) as amount_band_id,
    coalesce(low || ' to ' || high, low || ' or more') as amount_band_label,
    band as amount_from
from ends
union all
select 0, 'No amount', null
