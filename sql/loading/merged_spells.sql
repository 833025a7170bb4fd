-- Cut each life of load $load_id that has several contracts wherever one starts or ends, and add up
-- the amounts in force in each piece.
insert into staging.merged_spells by name

with contracts as materialized (
    select
        file_id, line, id, contract_id, entry_date, is_death, amount, issue_date,
        coalesce(exit_date, date 'infinity') as exit_date
    from staging.contracts
    where load_id = $load_id and is_merged
),

cuts as (
    select distinct id, unnest([entry_date, exit_date]) as day
    from contracts
    where entry_date < exit_date or is_death
    union all
    -- A contract that starts on the day of death makes a last piece of no length.
    select distinct id, exit_date from contracts where is_death and entry_date = exit_date
),

pieces as (
    select
        id,
        day as starts,
        lead(day) over in_order as ends,
        lead(day, 2) over in_order is null as is_last
    from cuts
    window in_order as (partition by id order by day)
    qualify ends is not null
),

summed as (
    select
        pieces.id,
        starts as entry_date,
        nullif(ends, date 'infinity') as exit_date,
        is_last and bool_or(is_death) as is_death,
        -- Sorted, so that the last digit does not depend on the order of the rows.
        list_sum(list_sort(list(amount))) as amount,
        min(issue_date) as issue_date,
        arg_min(
            {'file_id': file_id, 'line': line}, (-coalesce(amount, -1), contract_id)
        ) as largest
    from pieces
    join contracts on contracts.id = pieces.id
    where if(starts = ends, is_death, contracts.entry_date <= starts and starts < contracts.exit_date)
    group by pieces.id, starts, ends, is_last
)

select $load_id as load_id, largest.file_id, largest.line, * exclude (largest) from summed
