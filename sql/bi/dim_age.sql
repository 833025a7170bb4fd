-- One row for each age last birthday. A group of ages is filed under its first.
select
    cast(age as integer) as age,
    format('{} to {}', age // 5 * 5, age // 5 * 5 + 4) as age_band,
    cast(age // 5 * 5 as integer) as age_band_order
from range(151) as ages (age)
