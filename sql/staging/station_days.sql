-- One row for each area, station and day. Where editions overlap, the one that runs latest stands.
-- An area is the name given at load, or else the file's own, or else the station's département.
with files as (
    select file_id, loads.name as given_area
    from staging.loads as loads
    join meta.files using (load_id)
    where loads.kind = 'temperatures'
),

editions as (
    select file_id, max(date) as last_date
    from raw.station_days
    group by file_id
),

days as (
    select
        coalesce(given_area, area, left(station, if(station >= '97', 3, 2))) as place,
        *
    from raw.station_days
    join files using (file_id)
    join editions using (file_id)
)

select place as area, station, date, tmin, tmax, tmean, latitude, longitude, altitude
from days
qualify row_number() over (partition by place, station, date order by last_date desc, file_id desc) = 1
