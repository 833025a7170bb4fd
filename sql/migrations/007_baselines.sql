-- One row for each warning of the projection that a stored table came from.
create table meta.table_warnings (table_name varchar not null, sex varchar, note json not null);

create table results.forecast_summary as from results.project_summary limit 0;
create table results.forecast_indices as from results.project_indices limit 0;
create table results.forecast_rates as from results.project_rates limit 0;
create table results.forecast_values as from results.project_values limit 0;

create table results.forecast_ages (
    run_id integer not null, population varchar, sex varchar, age integer, year integer,
    deaths double, exposure double, observed_rate double, rate double, excess double,
    recent_improvement double, long_term_improvement double
);

create table results.forecast_shocks (
    run_id integer not null, population varchar, sex varchar, year integer, deaths double,
    expected double, excess double
);

create table results.forecast_backtest (
    run_id integer not null, population varchar, sex varchar, origin integer, year integer,
    age integer, until_age integer, observed double, value double, lower double, upper double,
    lee_carter double, is_shock boolean
);

create table results.forecast_sensitivity (
    run_id integer not null, population varchar, sex varchar, assumption varchar, setting varchar,
    measure varchar, age integer, value double, change double
);

create table results.excess_mortality_summary (
    run_id integer not null, population varchar, sex varchar, first_reference_year integer,
    last_reference_year integer, first_day date, last_day date, deaths double, expected double,
    excess_deaths double, lower double, upper double, years_of_life_lost double, period varchar,
    dispersion double, converged boolean, note varchar
);

create table results.excess_mortality_years (
    run_id integer not null, population varchar, sex varchar, year integer, deaths double,
    expected double, excess_deaths double, lower double, upper double, relative_excess double,
    z_score double, cumulated_excess double, cumulated_lower double, cumulated_upper double,
    days integer, is_reference boolean, years_of_life_lost double
);

create table results.excess_mortality_periods (
    run_id integer not null, population varchar, sex varchar, date date, deaths double,
    expected double, excess_deaths double, lower double, upper double, relative_excess double,
    z_score double, cumulated_excess double, cumulated_lower double, cumulated_upper double,
    days integer, is_reference boolean
);

create table results.excess_mortality_ages (
    run_id integer not null, population varchar, sex varchar, year integer, age integer,
    age_width integer, deaths double, expected double, excess_deaths double,
    years_of_life_lost double
);

create table results.improvement_by_decade (
    run_id integer not null, population varchar, sex varchar, first_year integer, last_year integer,
    improvement double, lower double, upper double
);

create table results.harvesting_rebound (
    run_id integer not null, population varchar, sex varchar, year integer, years_after integer,
    excess_deaths double, cumulated_excess double, cumulated_lower double, cumulated_upper double,
    given_back double
);

-- True for the model that did best out of sample, on which the scenarios are run.
alter table results.temperature_summary add column is_delivered boolean;

-- How many days before the day of death the curve's window ends.
alter table results.temperature_curve add column lag_days integer;

alter table results.temperature_excess add column baseline_has_shock boolean;

create table results.temperature_heat_by_year (
    run_id integer not null, population varchar, sex varchar, area varchar, model varchar,
    year integer, temperature double, relative_risk double, lower double, upper double,
    usual_risk double
);

create table results.climate_effects (
    run_id integer not null, area varchar, scenario varchar, model varchar, year integer,
    cause varchar, adaptation double, mortality_change double, mortality_change_lower double,
    mortality_change_upper double, life_change double, life_change_lower double,
    life_change_upper double
);
