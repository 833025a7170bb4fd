-- How many contracts of load $load_id cover two lives. One that covers more is a group's.
with named as not materialized (
    select contract_id, id from raw.policies where load_id = $load_id and contract_id is not null
),

by_id as (
    select contract_id
    from named
    where contract_id in (select contract_id from named group by all having count(*) > 1)
    group by contract_id
    having count(distinct id) = 2
),

by_birth as (
    select id
    from staging.repeated_spells
    join raw.policies using (load_id, file_id, line)
    where load_id = $load_id and head is not null and action <> 'rejected'
    group by id
    having min(head) < max(head)
)

select (select count(*) from by_id) + (select count(*) from by_birth)
