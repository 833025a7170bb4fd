-- The lower end of an amount's band: 1, 1.6, 2.5, 4 or 6.3 times a power of ten. The bands are the
-- same for every portfolio and year. NULL for an amount that is blank or zero.
--
-- Each edge is set a hair low, as 0.63 / 0.1 is just under 6.3. There is no `case`, in which the
-- logarithm would be taken again for each edge. Only whole numbers are multiplied and divided, so
-- that a band is the number that one would type.
create or replace macro _amount_band(amount) as
greatest(_decade(amount), 1) * (
    10
    + 6 * cast(amount / _decade(amount) > 1.599999999999999 as integer)
    + 9 * cast(amount / _decade(amount) > 2.499999999999999 as integer)
    + 15 * cast(amount / _decade(amount) > 3.999999999999998 as integer)
    + 23 * cast(amount / _decade(amount) > 6.299999999999997 as integer)
) / round(10 / least(_decade(amount), 1))
