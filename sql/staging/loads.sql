-- One row for each load that feeds the mart.
select * from meta.loads where unloaded_at is null
