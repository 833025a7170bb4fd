-- The cells of a load whose spells are not stored, as risk_cells gives them.
create table staging.portfolio_cells (
    load_id integer not null,
    segments varchar not null,
    sex varchar not null,
    age integer not null,
    year integer not null,
    cohort integer not null,
    duration integer not null,
    amount_band double,
    deaths double not null,
    exposure double not null,
    claims double not null,
    insured double not null,
    squares double not null
);

-- A class's force of mortality is its table's, times the multiplier of each of its factors.
-- `kind` is amount or duration, whose levels are the ranges [low, high), open where NULL; segment,
-- whose `name` has the level `value`; or mix, which applies to every class. A level that has no
-- row, such as a blank amount, has a multiplier of 1.
create table raw.table_factors (
    table_name varchar not null,
    sex varchar not null,
    kind varchar not null,
    name varchar,
    value varchar,
    low double,
    high double,
    age integer not null,
    multiplier double not null
);

-- issue_date is set where --add moved a row's entry forward, and is the entry that the file gave.
alter table raw.policies add column contract_id varchar;
alter table raw.policies add column issue_date date;
alter table raw.policies add column first_payment_date date;
alter table raw.policies add column reversion double;
alter table raw.policies add column spouse_birth_date date;
alter table raw.policies add column spouse_sex varchar;

-- `head` is 1 or 2 where two lives share a contract's number. A row `is_merged` if its life has
-- several contracts: its is_death then says that it was in force at the life's death.
alter table staging.repeated_spells add column head integer;
alter table staging.repeated_spells add column is_merged boolean;
alter table staging.repeated_spells add column issue_date date;

-- The spells of the lives that have several contracts. The line is that of the largest in force.
create table staging.merged_spells (
    load_id integer not null,
    file_id integer not null,
    line bigint not null,
    id varchar not null,
    entry_date date not null,
    exit_date date,
    is_death boolean not null,
    amount double,
    issue_date date not null
);

alter table raw.counts add column segments varchar;
