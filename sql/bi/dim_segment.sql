-- One row for each combination of a portfolio's segments. dim_segment_value has them one by one.
select
    segment_id, string_agg(segment || ': ' || segment_value, '; ' order by segment) as segment_label
from bi.dim_segment_value
group by segment_id
union all
select left(md5('{}'), 12), 'No segment'
union all
select 'pooled', 'Small cells, pooled'
