-- One row for each area, station and day. Where editions overlap, the one that runs latest stands.
-- An area is the name given at load, or else the station's département.
with files as (
    select file_id, loads.name as area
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
        coalesce(area, left(station, case when station >= '97' then 3 else 2 end)) as area,
        * exclude (area)
    from raw.station_days
    join files using (file_id)
    join editions using (file_id)
)

select area, station, date, tmin, tmax, tmean, latitude, longitude, altitude
from days
qualify row_number() over (partition by area, station, date order by last_date desc, file_id desc) = 1
