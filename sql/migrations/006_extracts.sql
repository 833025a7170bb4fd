-- The day at whose end the row was true, if the file says.
alter table raw.policies add column snapshot_date date;

-- Set where a policy was first seen after its entry: the first day on which its death would count.
alter table raw.policies add column observed_from date;

-- True where the exit is a guess, since the life is absent from the next snapshot.
alter table raw.policies add column is_vanished boolean;

-- One row each time that rows of a load were erased. It does not say whose.
create table meta.erasures (load_id integer not null, rows bigint not null, erased_at timestamp not null);
