-- The records of $population that are not counted. Two records are one death if they share the name
-- and birth date, and the date or the commune of death. The one with a whole date, and then the one
-- loaded last, is kept. An objection to a record removes its duplicates too.
insert into staging.deceased_removed

with files as (
    select file_id from staging.deceased_files where population = $population
),

records as not materialized (
    select * from raw.deceased semi join files using (file_id)
),

objected as (
    select death_given, certificate, concat_ws('|', death_given, place, certificate) as act
    from raw.objections semi join files using (file_id)
),

doubtful as (
    select person from records group by person having count(*) > 1
    union
    select person from records semi join objected using (death_given, certificate)
),

ranked as (
    select
        *,
        concat_ws('|', death_given, place, certificate) as act,
        act in (select act from objected) as is_objected,
        row_number() over (partition by person order by is_death_imputed, file_id desc, line desc) as rank
    from records
    semi join doubtful using (person)
),

judged as (
    select
        file_id,
        line,
        case
            when bool_or(is_objected) over same_date or (place is not null and bool_or(is_objected) over same_place)
                then 'objection'
            when rank > min(rank) over (partition by person, act, sex) then 'exact copy'
            when rank > min(rank) over same_date or (place is not null and rank > min(rank) over same_place)
                then 'duplicate'
        end as step
    from ranked
    window
        same_date as (partition by person, death_given),
        same_place as (partition by person, place)
)

select $population, file_id, line, step from judged where step is not null
