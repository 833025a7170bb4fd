-- One row for each stored result. Its tables are in the schema `results`, under its run_id.
select * from meta.runs
