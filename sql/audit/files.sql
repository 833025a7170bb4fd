-- One row for each file loaded. in_use is false for a file that is unloaded or wholly superseded.
with rejections as (
    select file_id, count(*) as rows_rejected
    from raw.faults
    where action = 'rejected'
    group by file_id
)

select
    load_id,
    loads.kind,
    loads.name,
    files.name as file,
    files.sha256,
    files.rows_read,
    coalesce(rows_rejected, 0) as rows_rejected,
    loads.unloaded_at is null and case loads.kind
        when 'hmd' then file_id in (select file_id from staging.hmd_files)
        when 'portfolio' then load_id in (select unnest(list_append(continues, load_id)) from staging.portfolios)
        else true
    end as in_use,
    loads.is_simulated,
    loads.options,
    files.how,
    loads.loaded_at,
    loads.unloaded_at,
    loads.mortdb_version,
    file_id
from meta.loads as loads
join meta.files as files using (load_id)
left join rejections using (file_id)
