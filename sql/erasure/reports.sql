-- The registered reports that are computed from one of the loads $load_ids. Of a portfolio's loads,
-- a report reads only the last that was in use.
with reports as (
    select study, version, null as year, report from meta.certifications
    union all
    select study, version, year, report from meta.monitorings
),

listed as (
    select study, version, year, cast(report -> '$.sources.loads' as integer[]) as loads
    from reports
),

read as (
    select study, version, year, load_id
    from listed
    join meta.loads on load_id in listed.loads
    qualify kind <> 'portfolio' or load_id = max(load_id) over (partition by listed.loads, kind, name)
)

select distinct study, version, year
from read
where load_id in $load_ids
order by study, version, year nulls first
