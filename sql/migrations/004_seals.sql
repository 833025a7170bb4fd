-- A digest of what nothing else can recompute: a stored table, or the cells of a load without spells.
create table meta.seals (kind varchar not null, name varchar not null, digest varchar);

-- How many corrections mortdb had had when the report was registered. NULL counts as none.
alter table meta.certifications add column corrections integer;
alter table meta.monitorings add column corrections integer;
