team_name: Team B
team_abbr: teamB
model_name: Synthetic overconfident
model_abbr: overconfident
designated_model: true
ensemble_of_hub_models: false
