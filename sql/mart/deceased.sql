-- One row for each death in the deceased-persons files, counted once. The département is that of
-- the death, not of residence; 20 is Corsica before its division, and 99 is abroad. These are
-- individual records, and are never exported.
select
    population,
    sex,
    birth_date,
    death_date,
    -- Adding whole years takes a birthday on 29 February to the 28th in common years.
    cast(year(death_date) - year(birth_date) - cast(
        death_date < birth_date + to_years(cast(year(death_date) - year(birth_date) as integer))
        as integer
    ) as integer) as age,
    left(place, if(left(place, 2) in ('97', '98'), 3, 2)) as department,
    case
        when place is null or not regexp_full_match(place, '(\d\d|2A|2B)\d{3}') or place < '01' then 'unknown'
        when place >= '99' then 'abroad'
        when place >= '96' then 'overseas'
        else 'metropolitan'
    end as territory,
    is_birth_imputed,
    is_death_imputed
from raw.deceased
join staging.deceased_files using (file_id)
anti join staging.deceased_removed using (file_id, line)
