# A template for GitLab. A job with "extends: .fcache" gets fcache, its variables, and its directory from the last pipeline.
#
# Unless the image has fcache, FCACHE_ARCHIVE must be the URL or the path of a release's .tar.gz.
.fcache:
  variables:
    FCACHE_DIR: $CI_PROJECT_DIR/.fcache-ci # GitLab saves only paths in the project
    FCACHE_TIMEOUT: 7d
    FCACHE_CARRY: 'true'
    FCACHE_SYNC: 'false'
    FCACHE_SCOPE: $CI_RUNNER_EXECUTABLE_ARCH $CI_JOB_NAME
    FCACHE_JOB: $CI_JOB_ID
    HUSKY: '0' # husky changes .git/config during an install, which no hit could do
  cache:
    - key: fcache-$CI_JOB_NAME_SLUG-$CI_COMMIT_REF_SLUG
      fallback_keys:
        - fcache-$CI_JOB_NAME_SLUG-$CI_DEFAULT_BRANCH
        - fcache-seed-$CI_JOB_NAME_SLUG-$CI_DEFAULT_BRANCH
      paths: [.fcache-ci]
      when: always
    # An unprotected branch cannot read a protected one's cache. So the default branch
    # also leaves a copy, the seed, where they can. It never reads that copy itself.
    - key: fcache-seed-$CI_JOB_NAME_SLUG-$CI_COMMIT_REF_SLUG
      unprotect: true
      policy: push
      paths: [.fcache-seed]
      when: always
  before_script:
    - |
      if [ -d .fcache-seed ] && [ ! -d .fcache-ci ]; then mv .fcache-seed .fcache-ci; fi
      rm -rf .fcache-seed
      mkdir -p .fcache-ci
      chmod 700 .fcache-ci
      # git, npm pack and their kin all pass over a folder that ignores itself.
      echo '*' >.fcache-ci/.gitignore
    - |
      if ! command -v fcache >/dev/null; then
        fcache_programs=$CI_PROJECT_DIR.tmp/fcache
        mkdir -p "$fcache_programs"
        case ${FCACHE_ARCHIVE-} in
          '') echo 'fcache is not in the image, so set FCACHE_ARCHIVE to the URL or the path of its .tar.gz' >&2; exit 1 ;;
          *://*) curl -fsSL --retry 3 -o "$fcache_programs/archive" --url "$FCACHE_ARCHIVE" ;;
          *) cp -- "$FCACHE_ARCHIVE" "$fcache_programs/archive" ;;
        esac
        tar -xzf "$fcache_programs/archive" -C "$fcache_programs" --strip-components 1
        export PATH="$PATH:$fcache_programs"
      fi
    # The job's script runs in this same shell. A trap leaves after_script free for the job's own use.
    - |
      fcache_finish() {
        cd "$CI_PROJECT_DIR" || return
        fcache stats --steps
        fcache --dir .fcache-ci purge
        # A job that has failed did not reach all its steps, and their records are still good.
        if [ "$1" = 0 ]; then fcache --dir .fcache-ci remove-all --untouched; fi
        if [ "${CI_COMMIT_BRANCH-}" = "$CI_DEFAULT_BRANCH" ]; then cp -al .fcache-ci .fcache-seed; fi
      }
      trap 'fcache_finish $? || :' EXIT
