-- a0, the mean age at death of those who die before 1, from m0 (Andreev and Kingkade, 2015).
-- Without a sex, halfway between the two rules.
create or replace macro _infant_years_lived(sex, m0) as
case sex when 'F' then 1 when 'M' then 0 else 0.5e0 end * case
    when m0 < 0.01724 then 0.14903 - 2.05527 * m0
    when m0 < 0.06891 then 0.04667 + 3.88089 * m0
    else 0.31411
end
+ case sex when 'M' then 1 when 'F' then 0 else 0.5e0 end * case
    when m0 < 0.02300 then 0.14929 - 1.99545 * m0
    when m0 < 0.08307 then 0.02832 + 3.26201 * m0
    else 0.29915
end
