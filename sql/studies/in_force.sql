-- The contracts of $population in force at the end of $day, in groups that are alike. `age` and
-- `duration` are whole years on the next morning, and the fractions the group's mean part of a year
-- beyond them. `wait` is the years to the first payment, which is 1 for an annuity in payment.
with timed as (
    select
        *,
        _in_years($day + 1) as today,
        today - _in_years(birth_date) as exact_age,
        today - _in_years(issue_date) as exact_duration,
        today - _in_years(spouse_birth_date) as spouse_exact_age,
        coalesce(first_payment_date > $day, false) as is_deferred,
        if(is_deferred, _in_years(first_payment_date) - today, 1) as wait,
        coalesce(reversion > 0 and spouse_exact_age >= 0, false) as reverts,
        greatest(coalesce(amount, 1), 1e-9) as weight
    from _contracts_in_force($population, $day)
)

select
    segments,
    sex,
    cast(year(birth_date) as integer) as cohort,
    cast(floor(exact_age) as integer) as age,
    _amount_band(life_amount) as amount_band,
    cast(least(floor(exact_duration), $longest) as integer) as duration,
    is_deferred,
    cast(floor(wait) as integer) as wait_years,
    if(reverts, spouse_sex, null) as spouse_sex,
    cast(if(reverts, year(spouse_birth_date), null) as integer) as spouse_cohort,
    cast(if(reverts, floor(spouse_exact_age), null) as integer) as spouse_age,
    amount is null as is_blank,
    count(*) as contracts,
    sum(lives) as lives,
    coalesce(fsum(amount), 0) as amount,
    fsum(weight * (exact_age % 1)) / fsum(weight) as fraction,
    fsum(weight * (exact_duration % 1)) / fsum(weight) as duration_fraction,
    fsum(weight * wait) / fsum(weight) as wait,
    fsum(weight * if(reverts, reversion, 0)) / fsum(weight) as reversion,
    fsum(weight * if(reverts, spouse_exact_age % 1, 0)) / fsum(weight) as spouse_fraction
from timed
group by all
order by all
