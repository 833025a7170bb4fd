-- One row for each sex.
select *
from (values ('F', 'Women', 'Femmes'), ('M', 'Men', 'Hommes'), ('U', 'Both sexes', 'Ensemble'))
    as sexes (sex, sex_label, sex_label_fr)
