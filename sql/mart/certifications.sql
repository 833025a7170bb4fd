-- One row for each certification. Its tables are in mart.table_rates. valid_until counts the
-- years monitored so far, and is NULL if the report concluded against the table.
select
    study,
    version,
    report ->> '$.study.population' as population,
    report ->> '$.study.contracts' as contracts,
    report ->> '$.study.risk' as risk,
    cast(report ->> '$.study.certified_on' as date) as certified_on,
    report ->> 'conclusion' as conclusion,
    case when conclusion <> 'unfavourable' then coalesce(
        (
            select max(years.valid_until) from mart.monitoring as years
            where years.study = certifications.study and years.version = certifications.version
        ),
        cast(report ->> 'valid_until' as date)
    ) end as valid_until,
    report ->> '$.tables.best_estimate' as best_estimate_table,
    report ->> '$.tables.prudent' as prudent_table,
    cast(report ->> 'simulated' as boolean) as is_simulated
from meta.certifications as certifications
