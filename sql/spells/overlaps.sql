-- The spells of _spells that overlap an earlier one of their id, or follow its death. Spark runs it too.
select count(*) as spells
from (
    select
        entry_date,
        max(case when is_death or exit_date is null then date '9999-12-31' else exit_date end) over (
            partition by id order by entry_date, exit_date nulls last, is_death
            rows between unbounded preceding and 1 preceding
        ) as covered_until
    from _spells
    where id is not null
) as _ordered
where entry_date < covered_until
