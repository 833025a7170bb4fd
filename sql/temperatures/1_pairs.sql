-- The stations, and by how much each is warmer than its neighbours in each month of the year.
create or replace temp table _readings as
select * from staging.station_days where tmean is not null;

create or replace temp table _stations as
select
    cast(row_number() over (order by area, station) as integer) as id, area, station,
    min(date) as first_day, max(date) as last_day, count(*) as days,
    radians(arg_max(latitude, date)) as latitude, radians(arg_max(longitude, date)) as longitude
from _readings
group by area, station;

create or replace temp table _pairs as
with neighbours as (
    select
        a.id, b.id as other, a.area = b.area as is_local,
        6371 * sqrt(
            pow(a.latitude - b.latitude, 2) + pow((a.longitude - b.longitude) * cos(a.latitude), 2)
        ) as km
    from _stations as a
    join _stations as b on a.id <> b.id and a.first_day <= b.last_day and b.first_day <= a.last_day
    qualify is_local or (km < 100 and row_number() over (partition by a.id order by km, b.id) <= 20)
),

-- Two stations are compared over the stretches of eight days in which they report on the same days.
stretches as (
    select
        id, year(date) as year, month(date) as month, (day(date) - 1) // 8 as stretch,
        bit_or(1 << ((day(date) - 1) % 8)) as which_days, sum(tmean) as total
    from _readings
    join _stations using (area, station)
    group by all
),

-- The rows wanted come first, or the planner may pair every station with every other.
wanted as materialized (
    select * from stretches join (select id, other from neighbours) using (id)
),

monthly as (
    select
        a.id, other, a.month, sum(a.total - b.total) as gaps, sum(bit_count(a.which_days)) as days
    from wanted as a
    join stretches as b
        on b.id = other and b.year = a.year and b.month = a.month and b.stretch = a.stretch
        and b.which_days = a.which_days
    group by all
),

overall as (
    select id, other, sum(gaps) / sum(days) as gap, sum(days) as overlap from monthly group by all
)

select
    id, other, month, km, is_local, overlap,
    if(monthly.days >= 21, gaps / monthly.days, gap) as gap
from overall
join neighbours using (id, other)
cross join generate_series(1, 12) as months (month)
left join monthly using (id, other, month)
