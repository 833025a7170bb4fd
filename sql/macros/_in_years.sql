-- A day as a number of years: 1 January 2020 is 2020.0.
create or replace macro _in_years(day) as
year(day) + (dayofyear(day) - 1) / if(_is_leap_year(year(day)), 366, 365)
