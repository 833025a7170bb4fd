-- The risk cells of $population, whose spells are not stored. up_to is the top of the band in which
-- each quarter of the exposure ends.
with cells as (
    select * exclude (population) replace (cast(segments as varchar) as segments)
    from mart.risk_cells
    where population = $population
),

bands as (
    select
        amount_band,
        floor(4 * (sum(sum(exposure)) over (order by amount_band) - sum(exposure))
            / sum(sum(exposure)) over ()) as quarter
    from cells
    where amount_band is not null
    group by amount_band
),

tops as (
    select amount_band, _amount_band(1.7 * max(amount_band) over (partition by quarter)) as up_to
    from bands
)

select * from cells left join tops using (amount_band)
order by all
