-- A band's key in the star schema: 0 for no amount, then 1 for 0.01 or less, up to 86 for 1e15 or more.
create or replace macro _amount_band_id(band) as
case when band > 0 then cast(least(greatest(round(5 * log10(band)) + 11, 1), 86) as integer) else 0 end
