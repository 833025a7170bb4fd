-- One row for each area that has temperatures.
select
    area,
    coalesce(regions.region_name, if(area = 'FR', 'France', area)) || if(is_simulated, ' (simulated)', '')
        as area_label,
    case
        when department is not null then 'Département'
        when regions.region is not null then 'Région'
        when area = 'FR' then 'Country'
        else 'Other'
    end as area_level,
    coalesce(departments.region_name, regions.region_name) as region_name,
    zone,
    is_simulated
from mart.areas
left join mart.departments as departments on department = area
left join (select distinct region, region_name from mart.departments) as regions on regions.region = area
