-- One row for each band of ages of TH and TF 00-02. For survival cover, the rate at an age is the
-- table's at that age plus the shift.
select *
from (
    values
    ('TH0002', 0, 15, 0),
    ('TH0002', 16, 38, -13),
    ('TH0002', 39, 62, -7),
    ('TH0002', 63, 64, -6),
    ('TH0002', 65, 74, -4),
    ('TH0002', 75, null, -3),
    ('TF0002', 0, 15, 0),
    ('TF0002', 16, 32, -11),
    ('TF0002', 33, 34, -8),
    ('TF0002', 35, 50, -6),
    ('TF0002', 51, 60, -5),
    ('TF0002', 61, 67, -4),
    ('TF0002', 68, 77, -3),
    ('TF0002', 78, 90, -2),
    ('TF0002', 91, 93, -1),
    ('TF0002', 94, null, 0)
) as shifts (table_name, age_from, age_to, shift)
