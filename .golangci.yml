version: "2"

linters:
  default: standard
  enable:
    - depguard
    - errorlint
    - exhaustive
    - gocritic
    - misspell
    - nilerr
    - nilnil
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    depguard:
      rules:
        memo:
          files: ['**/filecache/memo/**']
          list-mode: lax
          deny:
            - pkg: fcache/filecache/internal
              desc: memo reaches the cache's private files only through package statefile
          # Those after statefile know nothing of the files under .fcache.
          allow:
            - fcache/filecache/internal/statefile
            - fcache/filecache/internal/config
            - fcache/filecache/internal/entry
            - fcache/filecache/internal/hash64
            - fcache/filecache/internal/osfs
            - fcache/filecache/internal/parallel
    exhaustive:
      default-signifies-exhaustive: true
  exclusions:
    rules:
      # Deferred clean-up has nobody to tell. Where a close can lose data, it is not deferred.
      - linters: [errcheck]
        source: '^\s*defer '

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
