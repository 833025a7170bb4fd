-- One row for each area, station and day. Where editions overlap, the one that runs latest stands.
with editions as (
    select file_id, max(date) as last_date
    from raw.station_days
    group by file_id
)

select area, station, date, tmin, tmax, tmean, latitude, longitude, altitude
from staging.station_rows
join editions using (file_id)
qualify row_number() over (partition by area, station, date order by last_date desc, file_id desc) = 1
