-- One row for each population, sex, year and age of a period life table.
--
-- Deaths fall at mid-year, except at age 0, which follows Andreev and Kingkade (2015). Within a
-- group of ages the force is constant, and qx is over the whole group. The table covers the unbroken
-- run of usable ages that has the most exposure. Its last age with later deaths becomes the open
-- group, where e = 1/m, if that age is at least 85, or is given as open and at least 75; otherwise
-- there is no life expectancy. Other ages keep their row, with NULLs.
with cells as (
    select
        *,
        -- With deaths at mid-year, a rate of 2 leaves no survivor.
        rate is not null and (rate < 2 or age_width is distinct from 1) as is_usable,
        sum(deaths) over upwards as later_deaths,
        sum(exposure) over upwards as later_exposure,
        bool_and(deaths is not null and exposure is not null) over upwards as is_later_known
    from mart.mortality
    window upwards as (partition by population, sex, year order by age desc)
),

runs as (
    select
        *,
        case when is_usable then age - coalesce(sum(age_width) over (
            partition by population, sex, year, is_usable order by age
            rows between unbounded preceding and 1 preceding
        ), 0) end as run
    from cells
),

weighed as (
    select
        *,
        case when is_usable then sum(exposure) over (partition by population, sex, year, run) end
            as run_exposure
    from runs
),

chosen as (
    select
        *,
        run = arg_max(run, (run_exposure, run)) filter (is_usable)
            over (partition by population, sex, year) as is_in_run
    from weighed
),

closed as (
    select
        *,
        max(age) filter (
            is_in_run and later_deaths > 0 and is_later_known
            and age >= if(age_width is null, 75, 85)
        ) over (partition by population, sex, year) as open_age
    from chosen
),

rates as (
    select
        population,
        sex,
        year,
        age,
        open_age,
        coalesce(age = open_age, false) as is_open,
        case when not is_open then age_width end as width,
        case
            when is_open then later_deaths / later_exposure
            when is_in_run and age < coalesce(open_age, age + 1) then rate
        end as mx,
        case
            when mx is null then null
            when is_open then 1 / mx
            when width > 1 and mx = 0 then width / 2
            when width > 1 then 1 / mx - width / (exp(width * mx) - 1)
            when age = 0 then _infant_years_lived(sex, mx)
            else 0.5
        end as ax,
        case
            when is_open then 1
            when width > 1 then 1 - exp(-width * mx)
            else mx / (1 + (1 - ax) * mx)
        end as qx
    from closed
),

survivors as (
    select
        *,
        case when qx is not null then 100000 * coalesce(product(1 - qx) over (
            partition by population, sex, year order by age
            rows between unbounded preceding and 1 preceding
        ), 1) end as lx,
        lx * qx as dx
    from rates
)

select
    population,
    sex,
    year,
    age,
    mx,
    qx,
    lx,
    dx,
    case when open_age is not null then
        sum(coalesce(width, 1) * (lx - dx) + ax * dx)
            over (partition by population, sex, year order by age desc) / lx
    end as ex,
    ax,
    is_open,
    width as age_width
from survivors
