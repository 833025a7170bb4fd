-- A day missing between a station's first and last is the mean of the five nearest stations that
-- reported, each moved by its usual difference from that station.
delete from staging.filled_readings;

insert into staging.filled_readings
with spans as (
    select id, area, station, first_day + cast(unnest(range(last_day - first_day)) as integer) as date
    from _stations
    where days <= last_day - first_day
),

gaps as (
    select * from spans anti join _readings using (area, station, date)
),

estimates as (
    select gaps.area, gaps.station, gaps.date, readings.tmean + gap as tmean
    from gaps
    join _pairs as pairs on pairs.id = gaps.id and pairs.month = month(gaps.date) and km < 100
    join _stations as others on others.id = other
    join _readings as readings
        on readings.area = others.area and readings.station = others.station
        and readings.date = gaps.date
    qualify row_number() over (partition by gaps.id, gaps.date order by km, other) <= 5
)

select area, station, date, round(avg(tmean), 6) from estimates group by all
