-- Tables only. Views and macros are rebuilt from their own files whenever those change.
create schema meta;
create schema raw;
create schema staging;
create schema mart;
create schema audit;
create schema results;

create table meta.format (version integer not null, definitions varchar, salt varchar not null);
insert into meta.format values (0, null, cast(uuid() as varchar));

-- One load command. `name` is the population or area that it feeds.
create table meta.loads (
    load_id integer primary key,
    kind varchar not null,
    name varchar,
    options json not null,
    details json,
    is_simulated boolean not null,
    loaded_at timestamp not null,
    unloaded_at timestamp,
    mortdb_version varchar not null
);

create table meta.files (
    file_id integer primary key,
    load_id integer not null,
    name varchar not null,
    sha256 varchar not null,
    rows_read bigint not null,
    how json not null,
    details json not null
);

create table raw.faults (
    file_id integer not null,
    line bigint not null,
    reason varchar not null,
    action varchar not null,
    content varchar
);

-- The layout and the vintage are in the file's details.
create table raw.hmd (
    file_id integer not null,
    line bigint not null,
    measure varchar not null,
    sex varchar not null,
    age integer,
    age_width integer,
    year integer,
    year_width integer not null,
    cohort integer,
    value double
);

create table raw.policies (
    load_id integer not null,
    file_id integer not null,
    line bigint not null,
    id varchar,
    sex varchar not null,
    birth_date date not null,
    entry_date date not null,
    exit_date date,
    is_death boolean not null,
    amount double,
    segments varchar not null
);

create table raw.station_days (
    file_id integer not null,
    line bigint not null,
    area varchar,
    station varchar not null,
    date date not null,
    tmin double,
    tmax double,
    tmean double,
    latitude double,
    longitude double,
    altitude double
);

create table raw.daily_deaths (
    file_id integer not null,
    line bigint not null,
    area varchar,
    date date not null,
    deaths double not null
);

create table raw.weekly_deaths (
    file_id integer not null,
    line bigint not null,
    sex varchar not null,
    age integer,
    age_width integer,
    year integer not null,
    week integer,
    deaths double not null
);

create table raw.counts (
    file_id integer not null,
    line bigint not null,
    measure varchar not null,
    sex varchar not null,
    age integer not null,
    age_width integer,
    year integer not null,
    value double not null
);

create table raw.population_counts (
    file_id integer not null,
    line bigint not null,
    area varchar,
    sex varchar not null,
    age integer,
    age_width integer,
    year integer not null,
    count double not null
);

create table raw.loaded_rates (
    file_id integer not null,
    line bigint not null,
    table_name varchar not null,
    kind varchar not null,
    sex varchar not null,
    cohort integer,
    year integer,
    duration integer,
    age integer not null,
    value double not null
);

-- The scenario and the model are in the file's details.
create table raw.climate_days (
    file_id integer not null,
    line bigint not null,
    point varchar not null,
    latitude double,
    longitude double,
    date date not null,
    tmin double,
    tmax double,
    tmean double
);

create table raw.covariates (
    file_id integer not null,
    line bigint not null,
    name varchar not null,
    date date not null,
    value double not null
);

-- `person` is a salted hash of the name and the birth date as given.
create table raw.deceased (
    file_id integer not null,
    line bigint not null,
    person ubigint not null,
    certificate varchar not null,
    sex varchar not null,
    birth_date date not null,
    death_date date not null,
    death_given integer not null,
    is_birth_imputed boolean not null,
    is_death_imputed boolean not null,
    place varchar using compression zstd  -- The default takes twice as long to write.
);

create table raw.objections (
    file_id integer not null,
    line bigint not null,
    death_given integer not null,
    place varchar,
    certificate varchar not null
);

-- The records of the files in use that are not counted. Rebuilt whenever those files change.
create table staging.deceased_removed (
    population varchar not null,
    file_id integer not null,
    line bigint not null,
    step varchar not null
);

-- Refilled from data/statutory whenever the views are rebuilt.
create table raw.statutory_survivors (
    table_name varchar not null,
    cohort integer,
    age integer not null,
    lx integer not null
);

-- What is left of each row whose id is repeated, once no day and no death counts twice.
create table staging.repeated_spells (
    load_id integer not null,
    file_id integer not null,
    line bigint not null,
    entry_date date not null,
    exit_date date,
    is_death boolean not null,
    reason varchar not null,
    action varchar not null
);

create table staging.portfolio_triangles (
    load_id integer not null,
    segments varchar not null,
    sex varchar not null,
    age integer not null,
    year integer not null,
    cohort integer not null,
    deaths double not null,
    exposure double not null
);

-- One stored result. Its tables are in `results`, under its run_id.
create table meta.runs (
    run_id integer primary key,
    command varchar not null,
    options json not null,
    inputs json not null,
    is_simulated boolean not null,
    created_at timestamp not null,
    mortdb_version varchar not null
);

-- Mortality tables that were made or loaded here. Their rows never change.
create table meta.tables (
    table_name varchar primary key,
    kind varchar not null,
    description varchar not null,
    is_simulated boolean not null
);

create table raw.table_rates (
    table_name varchar not null,
    sex varchar not null,
    cohort integer,
    age integer not null,
    qx double not null
);

create table meta.certifications (
    study varchar not null,
    version integer not null,
    fingerprint varchar not null,
    report json not null,
    created_at timestamp not null,
    primary key (study, version)
);

-- Monitoring a year again adds a row; the last one stands.
create table meta.monitorings (
    monitoring_id integer primary key,
    study varchar not null,
    version integer not null,
    year integer not null,
    report json not null,
    created_at timestamp not null
);

-- The words of each HTML report written, under the hash of its figures.
create table meta.pages (report varchar not null, texts json not null);

create table results.fit_summary (
    run_id integer not null, population varchar, sex varchar, model varchar, converged boolean,
    deviance double, loglik double, parameters integer, aic double, bic double, cells integer,
    cells_without_weight integer, variance_explained double, note varchar
);

create table results.fit_parameters (
    run_id integer not null, population varchar, sex varchar, model varchar, parameter varchar,
    age integer, year integer, cohort integer, value double, standard_error double,
    converged boolean
);

create table results.fit_rates (
    run_id integer not null, population varchar, sex varchar, model varchar, age integer,
    year integer, deaths double, exposure double, weight double, observed_rate double, rate double,
    residual double, converged boolean
);

create table results.compare_models (
    run_id integer not null, population varchar, sex varchar, model varchar, converged boolean,
    cells integer, parameters integer, deviance double, aic double, bic double, bic_rank integer,
    bias double, error double, coverage double, life_expectancy_error double, instability double,
    error_rank integer, note varchar
);

create table results.project_summary (
    run_id integer not null, population varchar, sex varchar, model varchar, converged boolean,
    period varchar, cohort varchar, jump_off varchar, parameter_error varchar, closure varchar,
    first_drift_year integer, last_drift_year integer, horizon integer, simulations integer,
    seed bigint, level double, interest double, note varchar
);

create table results.project_indices (
    run_id integer not null, population varchar, sex varchar, model varchar, parameter varchar,
    year integer, cohort integer, value double, lower double, upper double, converged boolean
);

create table results.project_rates (
    run_id integer not null, population varchar, sex varchar, model varchar, age integer,
    year integer, rate double, lower double, upper double, converged boolean
);

create table results.project_values (
    run_id integer not null, population varchar, sex varchar, model varchar, measure varchar,
    age integer, year integer, until_age integer, value double, lower double, upper double,
    converged boolean
);

create table results.trend_breaks (
    run_id integer not null, population varchar, sex varchar, break_year integer,
    lower_year integer, upper_year integer, interval_outside boolean, kind varchar,
    slope_before double, slope_after double, jump double, first_testable_year integer,
    last_testable_year integer, note varchar
);

create table results.break_tests (
    run_id integer not null, population varchar, sex varchar, family varchar, test varchar,
    kind varchar, statistic double, p_value double, asymptotic_p_value double,
    degrees_of_freedom integer, year integer,
    first_testable_year integer, last_testable_year integer
);

create table results.breaks_by_age (
    run_id integer not null, population varchar, sex varchar, age integer, break_year integer,
    lower_year integer, upper_year integer, interval_outside boolean, kind varchar,
    slope_before double, slope_after double, jump double, first_testable_year integer,
    last_testable_year integer, note varchar
);

create table results.rolling_beta (
    run_id integer not null, population varchar, sex varchar, first_year integer, year integer,
    age integer, beta double, variance_explained double, converged boolean
);

create table results.break_effects (
    run_id integer not null, population varchar, sex varchar, period varchar, bias double,
    absolute_error double, squared_error double, age integer, life_expectancy double,
    annuity_in_arrears double, annuity_change double, converged boolean
);

create table results.yearly_peaks (
    run_id integer not null, population varchar, sex varchar, year integer, peak_start date,
    peak_excess double, peak_score double
);

create table results.year_verdicts (
    run_id integer not null, population varchar, sex varchar, year integer, verdict varchar,
    deviation double, score double, peak_score double, evidence varchar
);

create table results.harvesting (
    run_id integer not null, population varchar, sex varchar, year integer, phase varchar,
    deaths double, expected double, excess_deaths double, lower double, upper double,
    trend_lower double, trend_upper double, lowest_start double, highest_start double,
    natural_deficit double, intensity double, converged boolean, note varchar
);

create table results.harvesting_ages (
    run_id integer not null, population varchar, sex varchar, year integer, phase varchar,
    age integer, deaths double, expected double, excess_deaths double, lower double, upper double,
    ratio double, additive double, converged boolean
);

create table results.harvesting_all_ages (
    run_id integer not null, population varchar, sex varchar, year integer, phase varchar,
    age_group varchar, excess_deaths double, note varchar
);

create table results.harvesting_starts (
    run_id integer not null, population varchar, sex varchar, start integer, deviance double,
    converged boolean, year integer, phase varchar, excess_deaths double
);

create table results.harvesting_indices (
    run_id integer not null, population varchar, sex varchar, parameter varchar, year integer,
    value double, trend double, standard_error double, observation_residual double,
    level_residual double, slope_residual double, converged boolean
);

create table results.excess_deaths (
    run_id integer not null, population varchar, sex varchar, first_day date, last_day date,
    baseline varchar, first_baseline_year integer, last_baseline_year integer, deaths double,
    expected double, excess_deaths double, lower double, upper double, followed_until date,
    later_excess double, note varchar
);

create table results.excess_deaths_path (
    run_id integer not null, population varchar, sex varchar, date date, deaths double,
    expected double, cumulated_excess double, lower double, upper double
);

create table results.value_stresses (
    run_id integer not null, stress varchar, value double, change double, relative_change double,
    capital double
);
