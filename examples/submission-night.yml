# A hub's submission night. Save this as .github/workflows/submission-night.yml, and set:
# the schedule, ROUND_DAY, the two models' ids, and OWNER and COMMIT in HUBSCORE.
name: Submission night

on:
  schedule:
    - cron: "17 6 * * 4" # Thursdays at 06:17 UTC, after a deadline on Wednesday
  workflow_dispatch:
    inputs:
      round:
        description: The round's date, as YYYY-MM-DD. By default, this week's.
      overwrite:
        description: Replace the round's baseline and ensemble if they have changed.
        type: boolean

permissions: {}

concurrency: submission-night

defaults:
  run:
    shell: bash

env:
  HUBSCORE: git+https://github.com/OWNER/hubscore@COMMIT
  ROUND_DAY: saturday
  BASELINE: hub-baseline
  ENSEMBLE: hub-ensemble

jobs:
  forecast:
    runs-on: ubuntu-latest
    permissions:
      contents: read
    env:
      OVERWRITE: ${{ inputs.overwrite && '--overwrite' || '' }}
    steps:
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.ref }} # the branch as it is now, with whatever an earlier attempt committed
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install "$HUBSCORE"
      # The calendar names the round, so that a week with no submissions never remakes the week before.
      - name: Choose the round
        env:
          ASKED: ${{ inputs.round }}
        run: |
          round=$(date --utc --date "${ASKED:-$ROUND_DAY}" +%F)
          echo "ROUND=$round" >> "$GITHUB_ENV"
      - name: Validate
        continue-on-error: true # the ensemble leaves a faulty forecast out, so it need not stop the night
        run: hubscore validate "model-output/*/$ROUND-*" --format github
      - name: Review
        run: hubscore review . --round-id "$ROUND" --format markdown >> "$GITHUB_STEP_SUMMARY"
      - name: Make the baseline
        run: hubscore baseline . --round-id "$ROUND" --model-id "$BASELINE" --out . $OVERWRITE
      - name: Make the ensemble
        run: hubscore ensemble . --round-id "$ROUND" --model-id "$ENSEMBLE" --out . $OVERWRITE
      - uses: actions/upload-artifact@v4
        with:
          name: forecasts
          overwrite: true
          path: |
            model-output/${{ env.BASELINE }}/${{ env.ROUND }}-*
            model-output/${{ env.ENSEMBLE }}/${{ env.ROUND }}-*

  # The only job that may write. It installs nothing, and reads no team's file.
  commit:
    needs: forecast
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.ref }}
      - uses: actions/download-artifact@v4
        with:
          name: forecasts
          path: model-output
      - name: Commit what is new
        run: |
          git add -- "model-output/$BASELINE" "model-output/$ENSEMBLE"
          if ! git diff --cached --quiet; then
            git config user.name "github-actions[bot]"
            git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
            git commit --message "Add the round's baseline and ensemble"
            git push
          fi

  score:
    needs: commit
    runs-on: ubuntu-latest
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.ref }}
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install "$HUBSCORE"
      - name: Rank the season
        run: |
          hubscore evaluate . --preset recommended --report --letter --out results
          cat results/letter.md >> "$GITHUB_STEP_SUMMARY"
      - name: Write the dashboard's files
        if: hashFiles('hub-config/predevals-config.yml') != ''
        run: hubscore dashboard . --dashboard-config hub-config/predevals-config.yml --out site
      - uses: actions/upload-artifact@v4
        with:
          name: results
          overwrite: true
          path: |
            results
            site
