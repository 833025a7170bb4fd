-- Refill the statutory survivors from their files, which have one column for each table or cohort.
delete from raw.statutory_survivors;

insert into raw.statutory_survivors
select table_name, null, age, lx
from period unpivot (lx for table_name in (columns(* exclude age)))
union all
select table_name, cohort, age, lx
from generations unpivot (lx for cohort in (columns(* exclude (table_name, age))));
