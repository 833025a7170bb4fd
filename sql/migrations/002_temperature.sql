-- These four are rebuilt from the station files in use, by the scripts in sql/temperatures.
create table staging.filled_readings (
    area varchar not null, station varchar not null, date date not null, tmean double not null
);

create table staging.station_offsets (
    area varchar not null, station varchar not null, month integer not null, warmer double not null
);

create table staging.area_days (
    area varchar not null,
    date date not null,
    tmean double not null,
    tmin double,
    tmax double,
    stations integer not null,
    filled_stations integer not null,
    is_aligned boolean not null
);

create table staging.area_files (area varchar not null, file_id integer not null);

create table results.temperature_summary (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    window_days integer, converged boolean, deaths double, deviance double, freedom double,
    dispersion double, coldest double, hottest double, optimum double, optimum_lower double,
    optimum_upper double, heat_share double, heat_share_lower double, heat_share_upper double,
    cold_share double, cold_share_lower double, cold_share_upper double, total_share double,
    total_share_lower double, total_share_upper double, cold_risk double, heat_risk double,
    displaced double, heterogeneity double, loglik double, note varchar
);

create table results.temperature_curve (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    window_days integer, age integer, age_width integer, optimum double, temperature double,
    relative_risk double, lower double, upper double
);

create table results.temperature_attribution (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    year integer, deaths double, heat_deaths double, heat_deaths_lower double,
    heat_deaths_upper double, cold_deaths double, cold_deaths_lower double, cold_deaths_upper double
);

create table results.temperature_windows (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    part varchar, season boolean, window_days integer, deviance double, optimum double
);

create table results.temperature_validation (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    terms varchar, window_days integer, first_test_year integer, last_test_year integer,
    test_deviance double, change double
);

create table results.temperature_effects (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    term varchar, value varchar, relative_risk double, lower double, upper double
);

create table results.temperature_checks (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    cut varchar, value varchar, deaths double, expected double, without_temperature double,
    ratio double
);

create table results.temperature_by_lag (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    cause varchar, temperature double, lag integer, relative_risk double, lower double,
    upper double, cumulated_relative_risk double, cumulated_lower double, cumulated_upper double
);

create table results.temperature_life (
    run_id integer not null, population varchar, sex varchar, model varchar, year integer,
    age integer, until_age integer, degree integer, life_expectancy double
);

create table results.compare_surfaces (
    run_id integer not null, population varchar, sex varchar, model varchar, converged boolean,
    first_test_year integer, last_test_year integer, freedom double, deviance double,
    test_deviance double, note varchar
);

create table results.temperature_excess (
    run_id integer not null, model varchar, first_day date, last_day date, observed double,
    modelled double
);

create table results.climate_years (
    run_id integer not null, area varchar, scenario varchar, model varchar, year integer,
    tmean double, correction double, heat_waves integer, wave_days integer, severity double,
    days_beyond double
);

create table results.climate_life (
    run_id integer not null, population varchar, area varchar, scenario varchar, model varchar,
    sex varchar, year integer, age integer, period double, period_change double, cohort double,
    cohort_change double
);

create table results.climate_deaths (
    run_id integer not null, population varchar, area varchar, scenario varchar, model varchar,
    sex varchar, year integer, people double, deaths double, extra_deaths double,
    heat_deaths double, cold_deaths double, extrapolated_deaths double
);
