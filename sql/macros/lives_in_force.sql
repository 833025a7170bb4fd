-- One row for each sex and cohort of a portfolio's lives in force on a day. A life without an
-- amount counts for 1 if no life has one; otherwise its cohort's amount is NULL.
create or replace macro lives_in_force(portfolio, on_day) as table
select
    sex,
    cast(year(birth_date) as integer) as cohort,
    count(*) as lives,
    case
        when sum(count(amount)) over () = 0 then count(*)
        when count(amount) = count(*) then sum(amount)
    end as amount
from mart.spells
where population = portfolio and entry_date <= cast(on_day as date) and exit_date > cast(on_day as date)
group by sex, year(birth_date)
