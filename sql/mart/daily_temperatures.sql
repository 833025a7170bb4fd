-- One row for each area and day: the mean, in °C, of the stations that reported.
select
    area,
    date,
    avg(tmean) as tmean,
    avg(tmin) as tmin,
    avg(tmax) as tmax,
    cast(count(*) as integer) as stations
from staging.station_days
where tmean is not null
group by area, date
