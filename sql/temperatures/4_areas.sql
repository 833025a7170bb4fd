-- Each area's daily mean of its stations. Gaps of up to three days in it are interpolated.
delete from staging.area_days;

insert into staging.area_days by name
with readings as (
    select area, station, date, tmean, tmin, tmax, false as is_filled from _readings
    union all
    select area, station, date, tmean, null, null, true from staging.filled_readings
),

-- A station that could not be placed counts only on the days that no other covers.
used as (
    select readings.*, coalesce(warmer, 0) as shift, warmer is not null as is_aligned
    from readings
    left join staging.station_offsets as offsets
        on offsets.area = readings.area and offsets.station = readings.station
        and offsets.month = month(date)
),

days as (
    select
        area, date, is_aligned,
        round(avg(tmean - shift), 10) as tmean,
        round(avg(tmin - shift), 10) as tmin,
        round(avg(tmax - shift), 10) as tmax,
        count(*) as stations,
        count(*) filter (is_filled) as filled_stations
    from used
    group by area, date, is_aligned
    qualify is_aligned = bool_or(is_aligned) over (partition by area, date)
),

gaps as (
    select *, lead(date) over later - date as length, lead(tmean) over later - tmean as rise
    from days
    window later as (partition by area order by date)
)

select * from days
union all by name
select
    area, date + cast(step as integer) as date, is_aligned, tmean + rise * step / length as tmean,
    0 as stations, 0 as filled_stations
from gaps, generate_series(1, 3) as steps (step)
where step < length and length <= 4;

delete from staging.area_files;

insert into staging.area_files select distinct area, file_id from staging.station_rows;

drop table _readings;
drop table _stations;
drop table _pairs
