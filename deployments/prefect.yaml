# geoledger on an existing Prefect server, with a process work pool. See docs/office.md.
#
#   export GEOLEDGER_INBOX=/srv/geoledger/inbox GEOLEDGER_ARCHIVE=/srv/geoledger/archive
#   python deployments/prepare.py
#   prefect --no-prompt deploy --all --prefect-file deployments/prefect.yaml
#   prefect worker start --pool geoledger --install-policy never
name: geoledger

# The flows are imported from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  pool: &pool
    name: geoledger
    job_variables:
      env:
        PREFECT_FLOWS_HEARTBEAT_FREQUENCY: "30"
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - name: office
    entrypoint: flows.service.uploads.upload
    tags: [geoledger]
    work_pool: *pool
    concurrency_limit: 2

  - name: office
    entrypoint: flows.service.sweeps.sweep
    tags: [geoledger]
    work_pool: *pool
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    parameters:
      inbox: "{{ $GEOLEDGER_INBOX }}"
      archive: "{{ $GEOLEDGER_ARCHIVE }}"
      deployment: upload/office
      wait: true
    schedules:
      - interval: 120
    triggers:
      - name: "geoledger: sweep office on upload"
        expect: [geoledger.upload.settled]
        match:
          prefect.resource.id: geoledger.inbox.office

  - name: office
    entrypoint: flows.service.sweeps.verify
    tags: [geoledger]
    work_pool: *pool
    parameters:
      archive: "{{ $GEOLEDGER_ARCHIVE }}"
    schedules:
      - cron: "0 3 * * *"
        timezone: UTC

  - name: office
    entrypoint: flows.service.reprocessing.reprocess
    tags: [geoledger]
    work_pool: *pool
    parameters:
      archive: "{{ $GEOLEDGER_ARCHIVE }}"
