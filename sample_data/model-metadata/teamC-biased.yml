team_name: Team C
team_abbr: teamC
model_name: Synthetic biased
model_abbr: biased
designated_model: true
ensemble_of_hub_models: false
