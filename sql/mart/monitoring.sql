-- One row for each certification and monitored year, as last reported.
select
    study,
    version,
    year,
    cast(report ->> 'actual' as double) as actual,
    cast(report ->> 'expected' as double) as expected,
    cast(report ->> 'expected_prudent' as double) as expected_prudent,
    report ->> 'status' as status,
    cast(report ->> 'valid' as boolean) as valid,
    cast(report ->> 'valid_until' as date) as valid_until,
    cast(report ->> 'whole_year' as boolean) as is_whole_year,
    cast(report ->> 'simulated' as boolean) as is_simulated
from meta.monitorings
qualify monitoring_id = max(monitoring_id) over (partition by study, version, year)
