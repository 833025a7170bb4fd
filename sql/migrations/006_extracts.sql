-- The day at whose end the row was true, if the file says.
alter table raw.policies add column snapshot_date date;
