-- One row for each population and day, or for `days` days if the deaths are by week or by month.
select population, date, sum(deaths) as deaths, max(days) as days
from mart.area_daily_deaths
group by population, date
