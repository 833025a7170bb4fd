-- One row for each département of metropolitan France, with its région and its climate zone in the
-- building regulations: H1 (semi-continental), H2 (oceanic) or H3 (Mediterranean).
with regions (region, region_name, departments) as (
    values
        ('R11', 'Île-de-France', '75 77 78 91 92 93 94 95'),
        ('R24', 'Centre-Val de Loire', '18 28 36 37 41 45'),
        ('R27', 'Bourgogne-Franche-Comté', '21 25 39 58 70 71 89 90'),
        ('R28', 'Normandie', '14 27 50 61 76'),
        ('R32', 'Hauts-de-France', '02 59 60 62 80'),
        ('R44', 'Grand Est', '08 10 51 52 54 55 57 67 68 88'),
        ('R52', 'Pays de la Loire', '44 49 53 72 85'),
        ('R53', 'Bretagne', '22 29 35 56'),
        ('R75', 'Nouvelle-Aquitaine', '16 17 19 23 24 33 40 47 64 79 86 87'),
        ('R76', 'Occitanie', '09 11 12 30 31 32 34 46 48 65 66 81 82'),
        ('R84', 'Auvergne-Rhône-Alpes', '01 03 07 15 26 38 42 43 63 69 73 74'),
        ('R93', 'Provence-Alpes-Côte d''Azur', '04 05 06 13 83 84'),
        ('R94', 'Corse', '2A 2B')
)

select
    department,
    region,
    region_name,
    case
        when contains('06 11 13 2A 2B 30 34 66 83', department) then 'H3'
        when contains(
            '04 07 09 12 16 17 18 22 24 26 29 31 32 33 35 36 37 40 41 44 46 47 48 49 50 53 56 64 '
            || '65 72 79 81 82 84 85 86', department
        ) then 'H2'
        else 'H1'
    end as zone
from regions, unnest(string_split(departments, ' ')) as codes (department)
