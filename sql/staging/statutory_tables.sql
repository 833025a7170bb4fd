-- One row for each statutory table.
select *
from (
    values
    ('TH0002', 'M', 'TH 00-02: men, contracts other than annuities'),
    ('TF0002', 'F', 'TF 00-02: women, contracts other than annuities'),
    ('TH0002_shifted', 'M', 'TH 00-02 with its age shifts, for survival cover'),
    ('TF0002_shifted', 'F', 'TF 00-02 with its age shifts, for survival cover'),
    ('TGH05', 'M', 'TGH05: men by generation, life annuities'),
    ('TGF05', 'F', 'TGF05: women by generation, life annuities'),
    ('TGHF05', 'U', 'TGHF05: unisex by generation, 60% TGH05 and 40% TGF05'),
    ('TD8890', 'M', 'TD 88-90: former table for death cover'),
    ('TV8890', 'F', 'TV 88-90: former table for survival cover'),
    ('TPRV93', 'U', 'TPRV 93: former table for life annuities, without its shifts by generation')
) as tables (table_name, sex, description)
