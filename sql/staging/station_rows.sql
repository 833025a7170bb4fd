-- One row for each temperature in the files in use. An area is the name given at load, or else the
-- file's own, or else the station's département. Corsica's stations keep the code 20, so they are
-- placed by a rough line between its two départements.
select
    days.* replace (coalesce(loads.name, area, case
        when station like '20%' and latitude is not null
            then if(latitude > if(longitude > 9.2, 41.85, if(longitude > 9.05, 42.1, 42.38)), '2B', '2A')
        else left(station, if(station >= '97', 3, 2))
    end) as area)
from raw.station_days as days
join meta.files using (file_id)
join staging.loads as loads using (load_id)
