-- The lower end of an amount's band: 1, 1.6, 2.5, 4 or 6.3 times a power of ten. The bands are the
-- same for every portfolio and year. NULL for an amount that is blank or zero.
create or replace macro _amount_band(amount) as
case when amount > 0 then
    pow(10, floor(log10(amount) + 1e-12)) * case
        when amount * 10 >= 63 * pow(10, floor(log10(amount) + 1e-12)) then 63
        when amount * 10 >= 40 * pow(10, floor(log10(amount) + 1e-12)) then 40
        when amount * 10 >= 25 * pow(10, floor(log10(amount) + 1e-12)) then 25
        when amount * 10 >= 16 * pow(10, floor(log10(amount) + 1e-12)) then 16
        else 10
    end / 10
end
