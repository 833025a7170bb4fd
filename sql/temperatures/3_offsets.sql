-- By how much each station is warmer than its area, so that its opening or closing moves nothing.
--
-- From the area's longest record, each station is tied to one already placed, the longest overlaps
-- first. A station that overlaps none of those cannot be placed.
delete from staging.station_offsets;

insert into staging.station_offsets
with recursive links as (
    select id, other, area, overlap from _pairs join _stations using (id) where is_local and month = 1
),

tree (id, parent) using key (id) as (
    select arg_max(id, (days, -id)), cast(null as integer) from _stations group by area
    union all
    select links.id, arg_max(other, (overlap, -other))
    from links
    semi join recurring.tree as placed on placed.id = other
    anti join recurring.tree as done on done.id = links.id
    group by links.id, area
    qualify 2 * max(overlap) > max(max(overlap)) over (partition by area)
),

placed (id, month, warmer) as (
    select id, month, cast(0 as double) from tree, generate_series(1, 12) as months (month)
    where parent is null
    union all
    select tree.id, placed.month, warmer + gap
    from placed
    join tree on parent = placed.id
    join _pairs as pairs on pairs.id = tree.id and other = parent and pairs.month = placed.month
)

select area, station, month, warmer - sum(warmer * days) over whole / sum(days) over whole
from placed
join _stations using (id)
window whole as (partition by area, month)
