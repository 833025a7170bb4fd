-- One row for each certification. Its tables are in mart.table_rates.
select
    study,
    version,
    report ->> '$.study.population' as population,
    report ->> '$.study.contracts' as contracts,
    report ->> '$.study.risk' as risk,
    cast(report ->> '$.study.certified_on' as date) as certified_on,
    report ->> 'conclusion' as conclusion,
    report ->> '$.tables.best_estimate' as best_estimate_table,
    report ->> '$.tables.prudent' as prudent_table,
    cast(report ->> 'simulated' as boolean) as is_simulated
from meta.certifications
