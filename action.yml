name: fcache
description: Put fcache on the runner, and keep its directory from job to job.
inputs:
  scope:
    description: What tells this job's cache from that of another job with the same name.
    default: ${{ toJSON(matrix) }}
  job-status:
    description: Leave this as it is. It tells the last step whether the job has failed.
    default: ${{ job.status }}
runs:
  using: node24
  main: action/start.mjs
  post: action/finish.mjs
  post-if: always()
