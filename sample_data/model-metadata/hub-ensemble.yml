team_name: The example hub
team_abbr: hub
model_name: Synthetic ensemble
model_abbr: ensemble
designated_model: false
ensemble_of_hub_models: true
