-- One row for each contract of a portfolio that is in force at the end of a day. Sex, dates,
-- segments and life_amount are those of its life. `lives` is 1 for one contract of each life.
create or replace macro _contracts_in_force(portfolio, on_day) as table
with _observed as (
    select load_id
    from staging.portfolios
    where population = portfolio
        and cast(on_day as date) >= coalesce(first_day, date '-infinity')
        and cast(on_day as date) <= coalesce(last_day, date 'infinity')
),

_contracts as (
    select *
    from staging.contracts
    semi join _observed using (load_id)
    where entry_date <= cast(on_day as date)
        and coalesce(exit_date, date 'infinity') > cast(on_day as date)
),

_merged as (
    select merged.*, policies.segments
    from staging.merged_spells as merged
    semi join _observed using (load_id)
    join raw.policies as policies using (load_id, file_id, line)
    where merged.entry_date <= cast(on_day as date)
        and coalesce(merged.exit_date, date 'infinity') > cast(on_day as date)
)

select
    own.id,
    own.sex,
    own.birth_date,
    own.issue_date,
    if(own.is_merged, life.segments, own.segments) as segments,
    if(own.is_merged, life.amount, own.amount) as life_amount,
    own.amount,
    if(not own.is_merged or (own.file_id = life.file_id and own.line = life.line), 1, 0) as lives,
    own.first_payment_date,
    own.reversion,
    own.spouse_birth_date,
    own.spouse_sex,
    files.name as file,
    own.line
from _contracts as own
left join _merged as life on life.id = own.id
join meta.files as files on files.file_id = own.file_id
