team_name: Team D
team_abbr: teamD
model_name: Synthetic sporadic
model_abbr: sporadic
designated_model: true
ensemble_of_hub_models: false
