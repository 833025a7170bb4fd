-- One row for each combination of segments and each of its columns. Filter on one segment at a time.
with labels as (
    select segments, unnest(map_entries(from_json(segments, '"map(varchar, varchar)"'))) as label
    from (
        select segments from mart.segment_mortality union select segments from staging.segment_counts
    )
)

select
    left(md5(segments), 12) as segment_id, label.key as segment,
    coalesce(label.value, '(blank)') as segment_value
from labels
