global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # alerts.yml knows the controller by this job name.
  - job_name: motewatch
    authorization:
      credentials_file: /tmp/motewatch-token  # compose.yaml writes MOTEWATCH_TOKEN there
    static_configs:
      - targets: [controller:8000]
