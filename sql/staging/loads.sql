-- One row for each load that feeds the mart.
select * from meta.loads
