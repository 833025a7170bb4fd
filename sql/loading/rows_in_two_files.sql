-- For each file of load $load_id that has no id: the share of its rows whose sex, birth and entry are
-- in another file or snapshot, and the share for which that cannot be put down to rounded dates,
-- since no second row there has them.
with counted as (
    select
        file_id, snapshot_date, sex, birth_date, entry_date,
        count(*) as size,
        count(id) as ids,
        count(*) over same > 1 as is_repeated,
        max(count(*)) over same = 1 as is_single
    from raw.policies
    where load_id = $load_id
    group by file_id, snapshot_date, sex, birth_date, entry_date
    window same as (partition by sex, birth_date, entry_date)
)

select
    file_id,
    sum(size * cast(is_repeated as integer)) / sum(size) as repeated,
    sum(size * cast(is_repeated and is_single as integer)) / sum(size) as surely_repeated
from counted
group by file_id
having sum(ids) = 0
order by surely_repeated desc, repeated desc, file_id
