-- Whether a year has 366 days.
create or replace macro _is_leap_year(y) as y % 4 = 0 and (y % 100 <> 0 or y % 400 = 0)
