# shellcheck shell=bash
# fcache's shell functions: the part that bash and zsh share.
#
# Each function first tries _fcache_ask, which sets _fcache_value and
# _fcache_status from the coprocess's reply. If that fails for any reason, the
# function makes a plain call of fcache, which is always right.
#
# Every name here starts with _fcache_, so that no local variable can hide the
# caller's VAR. A comment must have a line of its own: fcache drops such lines,
# because an interactive zsh would run them.

# _fcache_program ARG… makes a plain call, of the fcache that printed these functions if that is still there.
_fcache_program() {
  if [ -x "${_fcache_path-}" ]; then "$_fcache_path" "$@"; else command fcache "$@"; fi
}

# _fcache_usage TEXT STATUS
_fcache_usage() {
  printf 'fcache: usage: %s\n' "$1" >&2
  return "$2"
}

fcache_get() {
  # VAR goes through eval, so it must be a name and nothing more. Without a KEY, it counts as empty.
  case ${2+${1-}} in
    '' | [0-9]* | _fcache_* | *[!A-Za-z0-9_]*)
      _fcache_usage 'fcache_get VAR KEY [flags], where VAR is a variable name' 2 || return
      ;;
  esac
  local _fcache_value _fcache_status
  _fcache_ask '' get "${@:3}" -- "$2" || _fcache_plain_get "${@:3}" -- "$2"
  eval "$1=\$_fcache_value" || return 2
  return "$_fcache_status"
}

_fcache_plain_get() {
  # The dot keeps $(…) from dropping the value's own newlines.
  _fcache_value=$(_fcache_program get "$@" && printf .) && _fcache_status=0 || _fcache_status=$?
  if [ "$_fcache_status" = 0 ]; then _fcache_value=${_fcache_value%.}; else _fcache_value=; fi
}

fcache_set() {
  [ $# -ge 2 ] || _fcache_usage 'fcache_set KEY VALUE [flags]' 2 || return
  local _fcache_value _fcache_status
  if _fcache_ask '' set "${@:3}" -- "$1" "$2"; then return "$_fcache_status"; fi
  printf %s "$2" | _fcache_program set "${@:3}" -- "$1"
}

fcache_run() {
  local _fcache_value _fcache_status _fcache_command _fcache_state=in_flags
  # The loop stops with _fcache_command at the argument after the first --.
  for _fcache_command; do
    case $_fcache_state:$_fcache_command in
      in_flags:--) _fcache_state=after_dashes ;;
      after_dashes:*)
        _fcache_state=found
        break
        ;;
    esac
  done
  # There must be a COMMAND, and VAR must be a name and nothing more.
  case $_fcache_state:${1-} in
    in_flags:* | after_dashes:* | found: | found:[0-9]* | found:_fcache_* | found:*[!A-Za-z0-9_]*)
      _fcache_usage 'fcache_run VAR [flags] -- COMMAND [ARG…], where VAR is a variable name' 125 || return
      ;;
  esac
  if _fcache_has_input "$@" || ! _fcache_ask "$_fcache_command" run "${@:2}"; then
    _fcache_value=$(_fcache_plain_run "$_fcache_command" "${@:2}") && _fcache_status=0 || _fcache_status=$?
  fi
  eval "$1=\$_fcache_value" || return 125
  return "$_fcache_status"
}

# _fcache_has_input ARG… succeeds if stdin is a pipe or a file, which only a plain call can judge.
# On Linux it always fails, because there the coprocess can look at this shell's stdin itself.
_fcache_has_input() {
  [ "${_fcache_system-}" != linux ] || return 1
  case " $* " in *' --no-stdin '*' -- '* | *' --no-stdin -- '*) return 1 ;; esac
  [ -p /dev/fd/0 ] || [ -f /dev/fd/0 ]
}

# _fcache_plain_run COMMAND ARG… calls fcache run with the ARGs. It runs in a subshell.
# If COMMAND is a shell function, fcache still does all the caching, and asks
# this shell to run the function only on a miss.
_fcache_plain_run() {
  local _fcache_source _fcache_pipefail=+o
  _fcache_find_function "$1"
  shift
  if [ -z "$_fcache_source" ]; then
    FCACHE_SHELL_STDIN=${_fcache_stdin-} _fcache_program run "$@"
    return
  fi
  if [[ -o pipefail ]]; then _fcache_pipefail=-o; fi
  # With job control on, bash 3.2 would put the pipeline out of reach of Ctrl-C.
  # pipefail gives the pipeline fcache's status. The function itself gets the caller's setting back.
  set +m -o pipefail
  # fcache writes its request to descriptor 3, which is the pipe. Descriptor 7 keeps the real stdout.
  {
    {
      _fcache_export_named "$@"
      FCACHE_SHELL_STDIN=${_fcache_stdin-} FCACHE_FUNCTION=$_fcache_source _fcache_program run "$@" 3>&1 1>&7
    } | _fcache_serve_function "$@"
  } 7>&1
}

# _fcache_export_named ARG… lets fcache see all that an --env among the ARGs names.
# A function sees variables that are not exported, so its key must count them too.
_fcache_export_named() {
  local _fcache_name _fcache_prefix _fcache_each
  while [ "$1" != -- ]; do
    case $1 in
      --env | -env) _fcache_name=$2 ;;
      --env=* | -env=*) _fcache_name=${1#*=} ;;
      *) _fcache_name= ;;
    esac
    # The prefix is the whole of a plain name, or the start of a glob up to its first wildcard.
    _fcache_prefix=${_fcache_name%%[!A-Za-z0-9_]*}
    case $_fcache_name in
      '' | [0-9]*) ;;
      "$_fcache_prefix") _fcache_expose "$_fcache_name" ;;
      "$_fcache_prefix"[*?[\{]*)
        # A shell pattern knows no braces, so a glob that has them exports all with its prefix.
        case $_fcache_name in *\{*) _fcache_name=$_fcache_prefix\* ;; esac
        while IFS= read -r _fcache_each; do
          if [ "$_fcache_each" ] && _fcache_matches "$_fcache_each" "$_fcache_name"; then _fcache_expose "$_fcache_each"; fi
        done <<<"$(_fcache_variables_starting "$_fcache_prefix")"
        ;;
    esac
    shift
  done
}

# _fcache_expose NAME exports a variable. An array or another function cannot be
# exported, so its definition is added to _fcache_source, which is in the key too.
_fcache_expose() {
  local _fcache_source_so_far=$_fcache_source
  if _fcache_is_array "$1"; then
    _fcache_source=$_fcache_source_so_far$(typeset -p -- "$1")
  elif eval "[ \"\${$1+set}\" ]"; then
    # A bash reference to another variable is replaced by that variable's value.
    if [ "${BASH_VERSION-}" ] && [ -R "$1" ] 2>/dev/null; then
      eval "set -- $1 \"\$$1\""
      unset -n "$1"
      export "$1=$2"
    fi
    export "${1?}"
  else
    _fcache_find_function "$1"
    _fcache_source=$_fcache_source_so_far$_fcache_source
  fi
}

# _fcache_serve_function ARG… runs the function after -- if fcache asks for that; see function.go.
_fcache_serve_function() {
  local _fcache_pipes _fcache_marker
  # On a hit, fcache sends nothing.
  { IFS= read -r -d '' _fcache_pipes && IFS= read -r -d '' _fcache_marker; } || return 0
  while [ "$1" != -- ]; do shift; done
  shift
  # If fcache could make no pipes, the function runs uncached.
  if [ -z "$_fcache_pipes" ]; then
    (set "$_fcache_pipefail" pipefail; "$@") </dev/null >&7 7>&-
    return
  fi
  {
    (
      set "$_fcache_pipefail" pipefail
      export "${_fcache_marker?}"
      "$@"
    ) <"$_fcache_pipes/in" >"$_fcache_pipes/out" 2>"$_fcache_pipes/err" 7>&- 8>&-
    printf '%s\n' "$?" >&8
  } 8>"$_fcache_pipes/status"
}
