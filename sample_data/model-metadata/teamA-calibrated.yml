team_name: Team A
team_abbr: teamA
model_name: Synthetic calibrated
model_abbr: calibrated
designated_model: true
ensemble_of_hub_models: false
