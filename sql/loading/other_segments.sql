-- One row for each load and segment of $population whose counts are for some of the ages and years
-- that load $load_id gives for another segment.
with loaded as (
    select load_id, counts.* replace (coalesce(segments, '{}') as segments), false as is_in_use
    from raw.counts as counts
    join meta.files using (file_id)
    join staging.loads as loads using (load_id)
    where loads.name = $population
),

figures as (
    select distinct load_id, segments, sex, age, age_width, year, measure, is_in_use
    from (
        select * from loaded
        union all by name
        select *, true as is_in_use from staging.count_figures where population = $population
    )
)

select
    other.load_id,
    other.segments,
    bool_or(other.is_in_use) as is_in_use,
    bool_or(json_keys(other.segments) <> json_keys(new.segments)) as is_cut_otherwise,
    bool_or(
        other.is_in_use and (other.age <> new.age or other.age_width is distinct from new.age_width)
    ) as has_other_ages
from figures as new
join figures as other using (year, measure)
where new.load_id = $load_id
    and new.is_in_use
    and other.segments <> new.segments
    and (other.sex = new.sex or 'U' in (other.sex, new.sex))
    and other.age < new.age + coalesce(new.age_width, 999)
    and new.age < other.age + coalesce(other.age_width, 999)
group by all
