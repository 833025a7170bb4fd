-- One row for each certification.
select
    study_id, study, version, study_id || if(is_simulated, ' (simulated)', '') as study_label,
    version = max(version) over (partition by study) as is_latest,
    contracts, risk, certified_on, conclusion, valid_until, is_simulated
from staging.studies
