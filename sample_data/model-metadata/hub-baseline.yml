team_name: The example hub
team_abbr: hub
model_name: Synthetic baseline
model_abbr: baseline
designated_model: false
ensemble_of_hub_models: false
