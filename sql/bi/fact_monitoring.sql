-- One row for each certification and monitored year, as last reported. Deaths reported later are in
-- fact_actual_expected.
select
    study_id, population, year, actual as deaths, expected, expected_prudent, status,
    valid as is_in_force, is_whole_year
from mart.monitoring
join staging.studies using (study, version)
