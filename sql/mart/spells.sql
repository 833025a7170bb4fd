-- One row for each spell of a portfolio, cut to the days observed: exposed on [entry, exit).
-- issue_date is the start of the life's unbroken cover, from which its duration counts.
-- These are individual records, and are never exported.
select
    population,
    id,
    sex,
    birth_date,
    greatest(spells.entry_date, first_day) as entry_date,
    least(spells.exit_date, last_day + 1) as exit_date,
    spells.is_death and spells.exit_date <= coalesce(last_day, spells.exit_date) as is_death,
    amount,
    cast(segments as json) as segments,
    issue_date
from staging.portfolios
join staging.spells as spells using (load_id)
where greatest(spells.entry_date, first_day) <= least(spells.exit_date, last_day + 1)
    and spells.entry_date <= coalesce(last_day, spells.entry_date)
