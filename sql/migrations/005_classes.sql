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
