-- One row for each heat wave in `days` (area, date, tmean), by Météo-France's rule.
--
-- A wave reaches `peak` once and stays above `warm` for three days running. It ends after two days
-- below `warm`, one below `cool`, or a missing day, and runs from its first to its last day above
-- `warm`. Its intensity is its highest mean, and its severity the sum of its excesses over `peak`.
create or replace macro heat_waves(days, peak := 25.3, warm := 23.4, cool := 22.4) as table
with _mild as (
    select
        area, date, tmean,
        lag(date) over _time = date - 1
            and (tmean >= warm or lag(tmean) over _time >= warm) as goes_on,
        lag(date, 2) over _time = date - 2
            and least(tmean, lag(tmean) over _time, lag(tmean, 2) over _time) > warm as is_third
    from query_table(days) as _days
    where _days.tmean >= cool
    window _time as (partition by area order by date)
),

_spells as (
    select *, count(*) filter (goes_on is not true) over (partition by area order by date) as spell
    from _mild
)

select
    area,
    min(date) as start_date,
    max(date) as end_date,
    cast(end_date - start_date + 1 as integer) as duration_days,
    cast(max(tmean) as double) as intensity,
    cast(sum(greatest(tmean - peak, 0)) as double) as severity
from _spells
where tmean > warm
group by area, spell
having max(tmean) >= peak and bool_or(is_third)
