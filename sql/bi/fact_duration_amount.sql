-- One row for each row of fact_actual_expected, duration and band of amounts. Actual over expected
-- by amount is the sum of claims over the sum of expected claims, within one study_id.
select
    study_id,
    population,
    left(md5(segments), 12) as segment_id,
    sex,
    age,
    year,
    period,
    coalesce(duration, -1) as duration,
    _amount_band_id(amount_band) as amount_band_id,
    sum(deaths) as deaths,
    fsum(exposure) as exposure,
    sum(exposure * force) as expected,
    sum(exposure * prudent_force) as expected_prudent,
    sum(claims) as claims,
    sum(insured) as insured,
    sum(insured * force) as expected_claims,
    sum(insured * prudent_force) as expected_claims_prudent
from staging.study_cells
group by all
