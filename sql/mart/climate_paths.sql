-- One row for each area, scenario, climate model and day: the mean of its grid points, in °C.
-- These are a climate model's simulations, not observations.
with days as (
    select
        loads.name as area,
        files.details ->> 'scenario' as scenario,
        files.details ->> 'model' as model,
        days.*
    from raw.climate_days as days
    join meta.files as files using (file_id)
    join staging.loads as loads using (load_id)
    qualify file_id = max(file_id) over (partition by loads.name, scenario, model, point, date)
)

select
    area, scenario, model, date, avg(tmean) as tmean, avg(tmin) as tmin, avg(tmax) as tmax,
    cast(count(*) as integer) as points
from days
group by area, scenario, model, date
