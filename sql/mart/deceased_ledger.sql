-- One row for each population of deceased persons and step of its cleaning. The rows read, less
-- those rejected and removed, are the deaths kept; the last steps describe those.
with files as (
    select * from staging.deceased_files where kind = 'deceased'
),

kept as (
    select
        population,
        count(*) as "kept",
        count(*) filter (is_birth_imputed) as "kept: birth day drawn",
        count(*) filter (is_death_imputed) as "kept: death day drawn",
        count(*) filter (territory = 'overseas') as "kept: overseas",
        count(*) filter (territory = 'abroad') as "kept: abroad",
        count(*) filter (territory = 'unknown') as "kept: place unknown"
    from mart.deceased
    group by population
)

select population, 1 as stage, 'read' as step, cast(sum(rows_read) as bigint) as records
from files
group by population
union all
select population, 2, 'rejected: ' || reason, count(*)
from raw.faults
join files using (file_id)
where action = 'rejected'
group by population, reason
union all
select population, 3, 'removed: ' || step, count(*)
from staging.deceased_removed
group by population, step
union all
select population, 4, step, records
from kept unpivot (records for step in (columns(* exclude population)))
