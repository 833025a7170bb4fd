-- One row for each portfolio, combination of segments, sex, age and year.
select
    population,
    segments,
    sex,
    age,
    year,
    sum(deaths) as deaths,
    sum(exposure) as exposure
from staging.portfolios
join staging.portfolio_triangles using (load_id)
group by all
