# A nightly job. It has not been run on Databricks: see docs/databricks.md.
#   databricks bundle deploy --target serverless --var catalog=main
bundle:
  name: hedonic-spark

sync:
  paths:
    - ../..

variables:
  catalog:
    description: The Unity Catalog catalog.
    default: main
  schema:
    description: The schema that is the store. It holds personal data, so grant access with care.
    default: hedonic_${bundle.target}
  node_type:
    description: The machines of the classic cluster, in your cloud's names.
    default: m6gd.2xlarge
  files:
    description: The volume that holds study.toml and its inputs, and receives the report.
    default: /Volumes/${var.catalog}/${var.schema}/files

artifacts:
  wheel:
    type: whl
    path: ../..
    build: python -m pip wheel --no-deps --wheel-dir dist .
    dynamic_version: true  # serverless keeps its cached code while a wheel's version is unchanged

resources:
  schemas:
    store:
      catalog_name: ${var.catalog}
      name: ${var.schema}
      lifecycle:
        prevent_destroy: true  # else `bundle destroy`, or a new name, drops it with its tables
  volumes:
    files:
      catalog_name: ${var.catalog}
      schema_name: ${resources.schemas.store.name}
      name: files
      lifecycle:
        prevent_destroy: true
  jobs:
    nightly:
      name: hedonic-spark
      max_concurrent_runs: 1
      schedule:
        quartz_cron_expression: 0 0 2 * * ?
        timezone_id: UTC
      tasks:
        - task_key: run
          python_wheel_task:
            package_name: hedonic_spark
            entry_point: hedonic-job
            parameters:
              - run
              - ${var.files}/study.toml
              - --store=${var.catalog}.${var.schema}
              - --report=${var.files}/report.html
              - --log-format=json
        - task_key: maintain
          depends_on:
            - task_key: run
          run_if: ALL_DONE  # `run` fails if even one region does
          python_wheel_task:
            package_name: hedonic_spark
            entry_point: hedonic-job
            parameters:
              - maintain
              - --store=${var.catalog}.${var.schema}
              - --log-format=json
        # A job is judged by its last tasks, so with `maintain` alone a failed run would pass.
        - task_key: status
          depends_on:
            - task_key: run
            - task_key: maintain
          python_wheel_task:
            package_name: hedonic_spark
            entry_point: hedonic-job
            parameters:
              - status
              - ${var.files}/study.toml
              - --store=${var.catalog}.${var.schema}
              - --log-format=json

targets:
  serverless:
    default: true
    resources:
      jobs:
        nightly:
          environments:
            - environment_key: hedonic
              spec:
                environment_version: "5"
                dependencies:
                  - deltalake>=1.5.1,<2  # the environment has 1.1.4
                  - ../../dist/*.whl
          tasks:
            - task_key: run
              environment_key: hedonic
            - task_key: maintain
              environment_key: hedonic
            - task_key: status
              environment_key: hedonic

  classic:
    resources:
      jobs:
        nightly:
          job_clusters:
            - job_cluster_key: hedonic
              new_cluster:
                spark_version: 17.3.x-scala2.13
                node_type_id: ${var.node_type}
                data_security_mode: SINGLE_USER
                autoscale:
                  min_workers: 1
                  max_workers: 8
                spark_env_vars:
                  OPENBLAS_NUM_THREADS: "1"
          tasks:
            - task_key: run
              job_cluster_key: hedonic
              libraries:
                - whl: ../../dist/*.whl
            - task_key: maintain
              job_cluster_key: hedonic
              libraries:
                - whl: ../../dist/*.whl
            - task_key: status
              job_cluster_key: hedonic
              libraries:
                - whl: ../../dist/*.whl
