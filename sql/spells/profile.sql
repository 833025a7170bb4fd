-- What the relation _given holds, by sex and status. Spark runs it too.
select
    sex,
    status,
    count(*) as spells,
    sum(cast(birth_date is null or entry_date is null as integer)) as "without a birth or entry date",
    sum(cast(entry_date < birth_date as integer)) as "with an entry before the birth",
    sum(cast(exit_date < entry_date as integer)) as "with an exit before the entry",
    sum(cast(year(coalesce(exit_date, entry_date)) > year(birth_date) + 125 as integer))
        as "past age 125 (write no exit for a life in force)",
    count(*) - count(exit_date) as open_spells,
    count(amount) as amounts,
    min(entry_date) as first_entry,
    max(exit_date) as last_exit
from _given
group by sex, status
