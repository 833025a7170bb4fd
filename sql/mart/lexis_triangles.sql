-- One row for each population, sex and Lexis triangle. An open age is one row, with no cohort.
select population, sex, age, year, cohort, deaths, exposure
from staging.hmd_cells
where shape = 'triangles'
union all
select population, sex, age, year, cohort, sum(deaths), sum(exposure)
from staging.portfolios
join staging.portfolio_triangles using (load_id)
group by all
