-- One row for each contract of a portfolio that is in force at the end of a day. Sex, dates,
-- segments and life_amount are those of its life. `lives` is 1 for one contract of each life.
create or replace macro _contracts_in_force(portfolio, on_day) as table
select
    id, sex, birth_date, issue_date, cast(segments as varchar) as segments,
    amount as life_amount, amount, 1 as lives,
    cast(null as date) as first_payment_date, cast(null as double) as reversion,
    cast(null as date) as spouse_birth_date, cast(null as varchar) as spouse_sex
from mart.spells
where population = portfolio and entry_date <= cast(on_day as date) and exit_date > cast(on_day as date)
