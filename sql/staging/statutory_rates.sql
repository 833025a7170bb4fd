-- One row for each statutory table, cohort and age that has survivors.
with unisex as (
    select
        'TGHF05' as table_name,
        cohort,
        age,
        (sum(lx * case table_name when 'TGH05' then 6 else 4 end) + 5) // 10 as lx
    from raw.statutory_survivors
    where table_name in ('TGH05', 'TGF05')
    group by cohort, age
),

survivors as (
    select * from raw.statutory_survivors
    union all by name
    select * from unisex where lx > 0
),

rates as (
    select
        table_name,
        cohort,
        age,
        1 - lead(lx, 1, 0) over (partition by table_name, cohort order by age) / lx as qx
    from survivors
),

shifted as (
    select table_name || '_shifted' as table_name, cohort, age - shift as age, qx
    from rates
    join mart.age_shifts using (table_name)
    where age - shift between age_from and coalesce(age_to, age - shift)
)

select table_name, sex, cohort, age, qx
from (select * from rates union all select * from shifted)
join staging.statutory_tables using (table_name)
