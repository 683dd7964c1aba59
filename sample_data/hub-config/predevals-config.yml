schema_version: https://raw.githubusercontent.com/hubverse-org/hubPredEvalsData/main/inst/schema/v1.0.1/config_schema.json
rounds_idx: 0
targets:
- target_id: wk inc hosp
  metrics:
  - wis
  - ae_median
  - interval_coverage_50
  - interval_coverage_95
  relative_metrics:
  - wis
  - ae_median
  baseline: hub-baseline
  disaggregate_by:
  - location
  - reference_date
  - horizon
  - target_end_date
eval_sets:
- eval_set_name: All rounds
  task_filters:
    horizon:
    - 0
    - 1
    - 2
    - 3
- eval_set_name: Recent rounds, short horizons
  task_filters:
    horizon:
    - 0
    - 1
    reference_date:
    - '2025-02-15'
    - '2025-02-22'
    - '2025-03-01'
    - '2025-03-08'
