-- One row for each population and day.
select population, date, sum(deaths) as deaths
from mart.area_daily_deaths
group by population, date
