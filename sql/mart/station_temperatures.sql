-- One row for each area, station and day, in °C. A filled value comes from the nearest stations.
select area, station, date, tmean, tmin, tmax, false as is_filled
from staging.station_days
where tmean is not null
union all
select area, station, date, tmean, null, null, true
from staging.filled_readings
