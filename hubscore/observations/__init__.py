"""Which observation meets a forecast.

The join starts at `ObservationSet.join`, and each of its questions has one place:

- Which date? `ObservationSet.with_target_dates` works one out for forecasts that have none.
  `period_columns` makes one of a year and a week.
- Which columns? `ObservationSet.named_like` gives them the forecasts' names, and `join_columns` chooses.
- Which version? `versions.published_by` drops those after `as_of`, and `versions.latest` keeps the newest.
  `unfinished` keeps out those that were published before their period had ended.
- Days or weeks? `ObservationLookUp.for_numbers` makes weeks of days, as `daily_to_weekly` chooses,
  and objects to any other mismatch.
- Oracle or time series? `oracle_gaps` fills the one from the other, or says what is lost.
- Was the join sound? `no_match` says why nothing matched, and `misuse` that one value served two things.
- Are they believable? `suspect` warns where every model misses them.

`observed_column` then reads the joined column, or the one that a user supplied, into the batches.
"""
