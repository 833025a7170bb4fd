-- The power of ten at or below an amount. NULL for an amount that is blank or not above zero.
create or replace macro _decade(amount) as
pow(10, floor(log10(case when amount > 0 then amount end) + 1e-14))
