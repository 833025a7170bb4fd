-- One row for each certification, with the ages, years and segments of its study.
select
    summary.*,
    study || ' v' || version as study_id,
    cast(report ->> '$.study.ages[0]' as integer) as first_age,
    cast(report ->> '$.study.ages[1]' as integer) as last_age,
    cast(report ->> '$.study.years[0]' as integer) as first_year,
    cast(report ->> '$.study.years[1]' as integer) as last_year,
    from_json(report -> '$.study.exclude_years', '"integer[]"') as excluded_years,
    from_json(report -> '$.study.where', '"map(varchar, varchar[])"') as allowed_segments
from mart.certifications as summary
join meta.certifications using (study, version)
